"""Decoding: from any sound or video file to mono samples."""
