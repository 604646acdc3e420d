"""Transcripts that another program made: Whisper's JSON, CTM, SRT and WebVTT."""
