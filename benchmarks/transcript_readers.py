"""CPU seconds to read a transcript in each format and give its words speakers, for a minute, 18 minutes and 3 hours.

The transcripts are simulated: two people take turns of ten words in 4 s.

example: python benchmarks/transcript_readers.py
"""

import argparse
import json
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import harness

from sscdiar.annotations.diarization import Diarization
from sscdiar.words.steps import given_words, with_words

WORDS = ["so", "then", "we", "sent", "a", "new", "card", "to", "your", "address."]
TEXT = " ".join(WORDS)


class Said(NamedTuple):
    """One turn. `side` is 0 or 1."""

    start: float
    end: float
    side: int

    @property
    def name(self):
        return ("Ann Lee", "Bo")[self.side]

    @property
    def words(self):
        return [(self.start + 0.35 * n, self.start + 0.35 * (n + 1), word) for n, word in enumerate(WORDS)]


def clock(seconds):
    return f"{int(seconds // 3600):02}:{int(seconds // 60 % 60):02}:{seconds % 60:06.3f}"


def cues(text_of):
    return lambda turns: "".join(f"{clock(t.start)} --> {clock(t.end)}\n{text_of(t)}\n\n" for t in turns)


def timed(turn):
    return [{"start": start, "end": end, "word": word} for start, end, word in turn.words]


def whisper(turns):
    return {"segments": [{"start": t.start, "end": t.end, "text": TEXT, "words": timed(t)} for t in turns]}


def whisper_cpp(turns):
    def item(start, end, text):
        return {"offsets": {"from": 1000 * start, "to": 1000 * end}, "text": f" {text}"}

    return {"transcription": [item(*t[:2], TEXT) | {"tokens": [item(*w) for w in t.words]} for t in turns]}


def amazon(turns):
    words = (word for turn in turns for word in turn.words)
    items = [{"start_time": a, "end_time": b, "alternatives": [{"content": word}]} for a, b, word in words]
    return {"results": {"items": items}}


def google(turns):
    def best(turn):
        words = [{"startTime": f"{a}s", "endTime": f"{b}s", "word": word} for a, b, word in turn.words]
        return {"transcript": TEXT, "words": words}

    return {"results": [{"alternatives": [best(turn)]} for turn in turns]}


def youtube(turns):
    parts = [{"utf8": f" {word}", "tOffsetMs": 350 * n} for n, word in enumerate(WORDS)]
    return {"events": [{"tStartMs": 1000 * t.start, "dDurationMs": 3500, "segs": parts} for t in turns]}


def ctm(turns):
    return "".join(f"call {t.side + 1} {start:.2f} 0.3 {word}\n" for t in turns for start, _, word in t.words)


FORMATS = {
    "Whisper": whisper,
    "OpenAI's words": lambda turns: {
        "text": " ".join([TEXT] * len(turns)),
        "words": [word for turn in turns for word in timed(turn)],
    },
    "whisper.cpp": whisper_cpp,
    "Vosk": lambda turns: [{"result": timed(turn), "text": TEXT} for turn in turns],
    "Amazon": amazon,
    "Google": google,
    "YouTube json3": youtube,
    "CTM, two channels": ctm,
    "subtitles": cues(lambda turn: TEXT),
    "Zoom": cues(lambda turn: f"{turn.name}: {TEXT}"),
    "Teams": cues(lambda turn: f"<v {turn.name}>{TEXT}</v>"),
    "YouTube WebVTT": cues(lambda turn: "".join(f"<{clock(a)}><c> {word}</c>" for a, _, word in turn.words)),
}


def conversation(minutes):
    return [Said(4.0 * n, 4.0 * n + 3.5, n % 2) for n in range(15 * minutes)]


def seconds_for(write, minutes, path):
    turns = conversation(minutes)
    content = write(turns)
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    # Every tenth turn has the wrong speaker, so that captions have something to correct.
    found = [(*turn[:2], str(1 + (turn.side ^ (n % 10 == 9)))) for n, turn in enumerate(turns)]
    result = Diarization("call", found, 60.0 * minutes, "", "")
    started = time.process_time()
    words = with_words(result, given_words(path, "call", None)).words
    spent = time.process_time() - started
    assert len(words) == len(WORDS) * len(turns)
    return spent


def main():
    argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter).parse_args()
    print("format\t1 min\t18 min\t3 h")
    with tempfile.TemporaryDirectory() as scratch:
        for name, write in FORMATS.items():
            times = (seconds_for(write, minutes, Path(scratch, "call.txt")) for minutes in (1, 18, 180))
            print(name, *(f"{seconds:.3f}" for seconds in times), sep="\t", flush=True)
    texts = (json.dumps(whisper(conversation(minutes))) for minutes in (1, 18, 180))
    floors = (harness.cpu_seconds(partial(json.loads, text), 3) for text in texts)
    print("floor: json.loads of Whisper's", *(f"{seconds:.3f}" for seconds in floors), sep="\t")


if __name__ == "__main__":
    main()
