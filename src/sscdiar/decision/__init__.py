"""From an `Analysis` to who spoke when. This is the cheap half, and it needs no audio."""
