"""From audio to an `Analysis`: the speech, its windows and their embeddings. This is the costly half.

Start with `analyser`. It has `channels` take a recording apart into sides, and `listening` run the networks over
each. `side` and `analysis` hold what they found. `models` and `segmenter` go from a network's name to one that
runs.
"""
