"""Diarization of audio as it arrives, with the same networks and the same system as files.

Start with `stream`. At each step its `listener` analyses the newest audio, `memory` gives the part of the past to
cluster with it, and `labels` keeps each person's label. `sources`, `running` and `display` are the command's.
"""
