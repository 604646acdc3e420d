"""Reading the cues of SRT and WebVTT files. Start with `reading`."""
