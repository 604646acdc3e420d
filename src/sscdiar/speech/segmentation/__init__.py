"""The segmentation network, which tells who of a few voices speaks in each frame, and its output."""
