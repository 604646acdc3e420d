"""Showing live turns: as a status on a terminal, or as lines of JSON for a program."""

import json
import shutil
from collections import defaultdict
from collections.abc import Sequence
from typing import TextIO

from sscdiar.core.timeline import TOUCHING, Turn

_BAR_WIDTH = 20


def as_json(turn: Turn) -> str:
    return json.dumps({"start": turn.start, "end": turn.end, "speaker": turn.speaker})


class JsonLines:
    """Writes a line for each stretch, at once."""

    def __init__(self, output: TextIO) -> None:
        self._output = output

    def show(self, turns: Sequence[Turn], until: float) -> None:
        for turn in turns:
            print(as_json(turn), file=self._output, flush=True)

    def leave(self) -> None:
        """The lines need no ending."""


class TalkTimes:
    """Keeps a few lines of a terminal up to date: who is talking, and each person's talk time."""

    def __init__(self, output: TextIO) -> None:
        self._output = output
        self._seconds: dict[str, float] = defaultdict(float)
        self._last = ""

    def show(self, turns: Sequence[Turn], until: float) -> None:
        """Add the new `turns`. Those that reach the time `until` are still going on."""
        for turn in turns:
            self._seconds[turn.speaker] += turn.end - turn.start
        talking = {turn.speaker for turn in turns if turn.end > until - TOUCHING}
        columns, rows = shutil.get_terminal_size()
        lines = [f"{_clock(until)}  talking: {', '.join(sorted(talking)) or 'nobody'}"]
        total = sum(self._seconds.values())
        width = max(map(len, self._seconds), default=0)
        for speaker in sorted(self._seconds, key=self._seconds.__getitem__, reverse=True)[: max(rows - 3, 1)]:
            share = self._seconds[speaker] / total
            mark = ">" if speaker in talking else " "
            bar = "#" * round(_BAR_WIDTH * share)
            lines.append(f"{mark} {speaker:{width}}  {_clock(self._seconds[speaker])} {share:4.0%}  {bar}")
        # A name is text, and so sends no control character to the terminal.
        lines = ["".join(filter(str.isprintable, line))[: columns - 1] for line in lines]
        # The cursor goes back to the first line, so that a warning, or the next status, replaces this one.
        self._last = "\x1b[J" + "\n".join(lines) + "\n"
        print(f"{self._last}\x1b[{len(lines)}F", end="", file=self._output, flush=True)

    def leave(self) -> None:
        """Leave the last status on the screen, with the cursor below it."""
        print("\r" + self._last, end="", file=self._output, flush=True)


def _clock(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"
