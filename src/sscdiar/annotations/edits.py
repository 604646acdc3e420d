"""What follows from an edit of a result's turns.

A result lists its turns twice: with one speaker at a time, and with everyone who speaks. When a caller edits one
list, the functions here work out what became of each old turn, and make the same edit in the other list.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

from sscdiar.core.timeline import TOUCHING, Turn, joined_by_speaker, one_at_a_time, outside

_START = attrgetter("start")
_END = attrgetter("end")


class TurnIndex:
    """Finds the turns at a given time by bisection.

    The turns may overlap, so they are dealt into layers in which none do. Each layer is in order of both its
    starts and its ends.
    """

    def __init__(self, turns: Iterable[Turn]) -> None:
        self.turns = sorted(turns)
        self._layers: list[list[Turn]] = []
        for turn in self.turns:
            layer = next((layer for layer in self._layers if layer[-1].end <= turn.start), None)
            if layer is None:
                self._layers.append([turn])
            else:
                layer.append(turn)

    def _around(self, start: float, end: float, margin: int) -> list[Turn]:
        """The turns that reach into a stretch, and `margin` more on each side in each layer."""
        found = []
        for layer in self._layers:
            first = bisect_right(layer, start + TOUCHING, key=_END)
            last = bisect_left(layer, end - TOUCHING, key=_START)
            found += layer[max(first - margin, 0) : last + margin]
        return sorted(found)

    def during(self, start: float, end: float) -> list[Turn]:
        """The turns that share some time with this stretch, in time order."""
        return self._around(start, end, 0)

    def nearest(self, start: float, end: float) -> Turn:
        """The turn that shares most time with this stretch, or else the closest one. There must be a turn."""
        return max(self._around(start, end, 1), key=lambda turn: shared_seconds(turn, start, end))


def shared_seconds(turn: Turn, start: float, end: float) -> float:
    """The time that a turn shares with a stretch. Where they lie apart, it is the gap, as a negative number."""
    return min(turn.end, end) - max(turn.start, start)


def by_speaker(turns: Iterable[Turn]) -> dict[str, list[Turn]]:
    """Each speaker's turns, in the order given."""
    own: dict[str, list[Turn]] = {}
    for turn in turns:
        own.setdefault(turn.speaker, []).append(turn)
    return own


def _inside(turn: Turn, others: Iterable[Turn]) -> Iterator[Turn]:
    """The parts of `turn` that lie within `others`, all of which share time with it."""
    for other in others:
        yield turn._replace(start=max(turn.start, other.start), end=min(turn.end, other.end))


def _common_shift(before: Sequence[Turn], after: Sequence[Turn]) -> float:
    """The seconds by which every turn was moved, or 0 if the edit was of another kind."""
    if len(before) != len(after) or not before:
        return 0.0
    shift = after[0].start - before[0].start
    moved_alike = all(
        abs(new.start - old.start - shift) < TOUCHING and abs(new.end - old.end - shift) < TOUCHING
        for old, new in zip(before, after, strict=True)
    )
    return shift if moved_alike else 0.0


class Edit:
    """The change from the turns `before` to those `after`, found by matching them in time.

    `successors` has the label that each old speaker now has. One whose turns were all deleted has none.
    """

    def __init__(self, before: Sequence[Turn], after: Sequence[Turn]) -> None:
        self._shift = _common_shift(before, after)
        self._before = TurnIndex(self._moved(before))
        self._after = TurnIndex(after)
        self._old_speaker: dict[Turn, str] = {}
        seconds: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for turn in after:
            if origin := self._origin(turn):
                self._old_speaker[turn] = origin.speaker
                seconds[origin.speaker][turn.speaker] += shared_seconds(origin, *turn[:2])
        self.successors = {
            old: old if old in new else max(new, key=new.__getitem__) for old, new in seconds.items()
        }

    def _moved(self, turns: Iterable[Turn]) -> list[Turn]:
        return [turn._replace(start=turn.start + self._shift, end=turn.end + self._shift) for turn in turns]

    def _origin(self, turn: Turn) -> Turn | None:
        """The old turn that a new one was made from."""

        def likeness(old: Turn) -> tuple[bool, bool, float]:
            shared = shared_seconds(old, turn.start, turn.end)
            union = max(old.end, turn.end) - min(old.start, turn.start)
            was_trimmed = old.speaker == turn.speaker and 2 * shared > turn.end - turn.start
            return union - shared < TOUCHING, was_trimmed, shared / union

        return max(self._before.during(turn.start, turn.end), key=likeness, default=None)

    def speaker_now(self, speaker: str, start: float, end: float) -> str | None:
        """Who has the speech that `speaker` had between these times, or None if the turns there do not tell."""
        middle = (start + end) / 2 + self._shift
        instant = (middle - 2 * TOUCHING, middle + 2 * TOUCHING)
        now = self._after.during(*instant)
        for turn in now:
            if self._old_speaker.get(turn) == speaker:
                return turn.speaker
        then = {turn.speaker for turn in self._before.during(*instant)}
        newcomers = [turn.speaker for turn in now if self._old_speaker.get(turn) not in then]
        return newcomers[0] if newcomers and speaker in then else None

    def with_overlap(self, all_turns: Sequence[Turn]) -> list[Turn]:
        """The edited turns, which had one speaker at a time, with the second voices of the old `all_turns`.

        A second voice takes the new label of the turn that it leads into or out of, or else that of its speaker.
        It goes where that turn or speaker was deleted, and where nobody is left to speak over it.
        """
        deleted = {turn.speaker for turn in self._before.turns} - set(self.successors)
        kept: list[Turn] = []
        for whole in self._moved(all_turns):
            own = [turn for turn in self._before.during(*whole[:2]) if turn.speaker == whole.speaker]
            heirs = [
                turn
                for turn in self._after.during(*whole[:2])
                if self._old_speaker.get(turn) == whole.speaker
            ]
            if whole.speaker in deleted or (own and not heirs):
                continue
            own_heirs = TurnIndex(heirs)
            for part in outside([whole], (turn[:2] for turn in own)):
                if heirs:
                    speaker = own_heirs.nearest(part.start, part.end).speaker
                else:
                    speaker = self.successors.get(whole.speaker, whole.speaker)
                kept += _inside(part._replace(speaker=speaker), self._after.during(part.start, part.end))
        return joined_by_speaker([*self._after.turns, *kept]) if kept else self._after.turns

    def without_overlap(self, main_turns: Sequence[Turn]) -> list[Turn]:
        """The edited turns with one speaker at a time. Whoever had the floor in the old `main_turns` keeps it."""
        everyone = self._after.turns
        if one_at_a_time(everyone) == everyone:
            return everyone
        floor = TurnIndex(self._moved(main_turns))
        held: list[Turn] = []
        for turn in everyone:
            old_speaker = self._old_speaker.get(turn)
            held += _inside(turn, [old for old in floor.during(*turn[:2]) if old.speaker == old_speaker])
        taken = one_at_a_time(held)
        rest = outside(everyone, (turn[:2] for turn in taken))
        return joined_by_speaker([*taken, *one_at_a_time(rest)])
