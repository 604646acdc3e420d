"""Decoding: from any sound or video file to mono samples.

Other packages come in through `reading`, or through a `Recording`, which holds the decoded samples. Below those,
`decoding` chooses one of three decoders: `sphere`, `lossless` (libsndfile) or `media` (FFmpeg). `chunks`, `cuts`
and `joins` find files whose headers are wrong, and `survey` finds faults in the sound itself.
"""
