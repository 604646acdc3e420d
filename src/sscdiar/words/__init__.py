"""Who said what: making a transcript, and giving each of its words a speaker.

Start with `steps`. `assign` gives the words their speakers, wherever they came from. `whisper` makes a transcript,
from the turns that `windows` packs for its `network`.
"""
