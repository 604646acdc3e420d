"""Hidden Markov models of who speaks: forward-backward, and frame-level resegmentation.

`forward_backward` is the inference that VBx and the frame-level model share. `frames` resegments a recording with a
`ubm` and an `ivector` extractor, and `ivector_training` trains those two.
"""
