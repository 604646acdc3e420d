"""Diarization of audio as it arrives, with the same networks and the same system as files."""
