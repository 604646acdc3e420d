"""Where the speech is, and its windows.

The package `segmentation` runs the default network, `segments` cuts its speech into windows, and `evidence` sums up
what it says of each window. Without that network, `silero` finds the speech and `windows` cuts it evenly.
`crosstalk` tells whose channel a sound belongs to.
"""
