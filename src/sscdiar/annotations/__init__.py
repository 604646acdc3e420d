"""Labelled time: a result, and the files that hold turns and words.

`diarization` is the result, and `edits` keeps its parts in step when a caller changes one. The package `formats`
writes a result, and `reading` is the way back from a file that someone may have edited. `rttm` also reads
references and regions to score, and the package `transcripts` reads what speech recognisers write.
"""
