"""CAM++ (Wang et al. 2023) on many windows at once: in 8-bit integers for CPUs, and in floats for GPUs."""
