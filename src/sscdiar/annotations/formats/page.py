"""One web page that holds the sound, the timeline and the transcript, and in which people correct them.

The page is a single file that works offline. Its script is written as modules, in `page_parts/script`, and
`main.mjs` there says how they fit together.
"""

import base64
import hashlib
import io
import json
import re
import shlex
from functools import cache
from importlib.resources import files
from typing import Any

import av
import jinja2

from sscdiar.annotations.diarization import Diarization, everyone_in
from sscdiar.annotations.formats import json_file
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.utterances import all_speakers, lines
from sscdiar.annotations.wording import one_line, separator
from sscdiar.audio.reading import Readable, stream_audio

_RATE = 16000
_BIT_RATE = 32000
# LAME's quick setting takes under half the time of its default, and adds no more noise to speech.
_QUICK = {"compression_level": "7"}
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(\w+\.mjs)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)


def _mp3(audio: Readable, channel: int | None) -> bytes:
    """Every browser plays MP3, and seeks exactly in one of constant bit rate."""
    file = io.BytesIO()
    with av.open(file, "w", format="mp3") as container:
        stream = container.add_stream("mp3", rate=_RATE, layout="mono", bit_rate=_BIT_RATE, options=_QUICK)
        assert isinstance(stream, av.AudioStream)
        for block in filter(len, stream_audio(audio, _RATE, channel)):
            frame = av.AudioFrame.from_ndarray(block.clip(-1, 1)[None], format="fltp", layout="mono")
            frame.sample_rate = _RATE
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return file.getvalue()


@cache
def _script() -> str:
    """The modules as one script, each after those that it imports. Their top-level names must all differ."""
    bodies: dict[str, str] = {}

    def add(name: str) -> None:
        if name not in bodies:
            text = (files(__package__) / "page_parts" / "script" / name).read_text("utf-8")
            for imported in _IMPORT.findall(text):
                add(imported)
            bodies[name] = _EXPORT.sub("", _IMPORT.sub("", text))

    add("main.mjs")
    return "\n".join(bodies.values())


def script_hash() -> str:
    """The checksum by which a Content-Security-Policy allows the page's script."""
    return base64.b64encode(hashlib.sha256(_script().encode()).digest()).decode()


def _line_entries(result: Diarization, numbers: dict[str, int]) -> list[dict[str, Any]]:
    """The lines as `state.mjs` describes them."""
    order = {id(word): place for place, word in enumerate(result.words or ())}
    turn_starts = {(turn.start, turn.speaker) for turn in result.all_turns}
    entries = []
    for line in lines(result):
        words = []
        before = ""
        for word in line.words:
            gap = separator(before or word.word, word.word)
            words.append(
                {
                    "start": word.start,
                    "end": word.end,
                    "word": word.word,
                    "gap": gap,
                    "order": order[id(word)],
                }
            )
            before = word.word
        entries.append(
            {
                "start": line.start,
                "end": line.end,
                "speaker": numbers[line.speaker],
                "confidence": None if line.confidence is None else round(float(line.confidence), 4),
                "continues": (line.start, line.speaker) not in turn_starts,
                "words": words,
            }
        )
    return entries


def page_data(result: Diarization, source: Source) -> dict[str, Any]:
    """What the script starts from. `facts` is our JSON without turns and words, and never has voiceprints."""
    facts = json_file.content(result, source._replace(voiceprints=False))
    facts["turns"] = []
    if "words" in facts:
        facts["words"] = []
    speakers = list(dict.fromkeys([*all_speakers(result), *everyone_in(result)]))
    numbers = {speaker: number for number, speaker in enumerate(speakers)}
    data = {"facts": facts, "labels": speakers, "lines": _line_entries(result, numbers)}
    # The browser keeps corrections under this key, so that they never meet another result than their own.
    content = json.dumps([result.recording, result.duration, speakers, data["lines"]])
    return {**data, "key": hashlib.sha256(content.encode()).hexdigest()[:32]}


def _commands(result: Diarization, source: Source) -> dict[str, str]:
    """What to run on the saved JSON."""
    saved = f"{result.recording}.json"
    audio = "AUDIO" if source.file is None else source.file.name
    commands = {
        "Write other formats": ["convert", "--format", "eaf,textgrid,csv", "-o", "final", saved],
        "Teach the named voices": ["enrol", "--voices", "voices", "--rttm", saved, audio],
    }
    return {purpose: one_line(shlex.join(["sscdiar", *words])) for purpose, words in commands.items()}


def render(result: Diarization, source: Source) -> str:
    """The page's HTML. It has the sound as MP3 if `source` has audio."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "page_parts"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    sound = None if source.audio is None else base64.b64encode(_mp3(source.audio, source.channel)).decode()
    return pages.get_template("page.html").render(
        recording=one_line(result.recording),
        data=page_data(result, source),
        sound=sound,
        commands=_commands(result, source),
        script=_script(),
        script_hash=script_hash(),
    )
