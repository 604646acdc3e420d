"""From samples to speaker embeddings: features, extractors and their training.

An extractor, or speaker model, gives each window of speech a vector that is alike for windows of one voice.
`extractor` says what all of them offer. `onnx_extractor` runs the default CAM++ and other ONNX files, `ge2e` is the
fallback, and `tdnn` runs Kaldi's x-vector networks, which the package `training` can also train.
"""
