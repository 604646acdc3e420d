"""Transcripts that another program made: the JSON of Whisper and other recognisers, CTM, SRT and WebVTT."""
