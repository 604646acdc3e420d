"""Times for the words of a text, from a list of timed words or tokens that spells it a little differently."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import groupby

from sscdiar.annotations.transcripts.passage import Piece

# Matching is quadratic in the letters, so a longer text is matched by difflib's quicker and rougher rule.
_MAX_ALIGNED_LETTERS = 5000


def same_letters(one: Sequence[str], other: Sequence[str]) -> bool:
    """Whether two runs of words differ only in case, spaces and punctuation."""
    return _letters(one)[0] == _letters(other)[0]


def _letters(words: Sequence[str]) -> tuple[str, list[int]]:
    """The letters and digits of some words, and the word that each is from."""
    found = [(c, index) for index, word in enumerate(words) for c in word.casefold() if c.isalnum()]
    return "".join(c for c, _ in found), [index for _, index in found]


def _in_turn(words: list[Piece]) -> list[Piece]:
    """Words that were timed as one share that time, or they would seem to be two people's."""
    start, end, _ = words[0]
    if start is None or end is None or len(words) == 1:
        return words
    step = (end - start) / len(words)
    return [Piece(start + n * step, start + (n + 1) * step, piece.word) for n, piece in enumerate(words)]


def timed_by(words: list[str], timed: list[Piece]) -> list[Piece]:
    """`words` with the times of the pieces that have the same letters."""
    ours, our_word = _letters(words)
    theirs, their_piece = _letters([piece.word for piece in timed])
    blocks: Sequence[tuple[int, int, int]] = [(0, 0, len(ours))]
    if ours != theirs:
        matcher = SequenceMatcher(None, ours, theirs, autojunk=len(ours) > _MAX_ALIGNED_LETTERS)
        blocks = [block for block in matcher.get_matching_blocks() if block.size >= min(3, len(theirs))]
    pieces = [Piece(None, None, word) for word in words]
    for here, there, size in blocks:
        for index, source in zip(
            our_word[here : here + size], their_piece[there : there + size], strict=True
        ):
            known = pieces[index]
            start, end, _ = timed[source]
            if start is not None:
                pieces[index] = Piece(start if known.start is None else known.start, end, known.word)
    return [piece for _, same in groupby(pieces, lambda piece: piece[:2]) for piece in _in_turn(list(same))]
