"""CAM++ (Wang et al. 2023) in 8-bit integers, on many windows at once."""
