"""The text of a cue, without its markup."""

import html
import re

from sscdiar.annotations.transcripts.passage import NOT_SPEECH
from sscdiar.annotations.wording import one_line

# Each tag is matched only in the form that subtitles give it, so that "a<b and c>d" stays text.
_MARKUP = re.compile(
    "|".join(
        [
            r"<rt>[^<]*</rt>",
            r"</?(?:[biusc]|v|ruby|rt|lang|font|span)(?:\.[\w#-]+)* ?>",
            r"<lang(?:\.[\w-]+)* [\w-]+>",
            r"<(?:font|span|[biu]) [\w-]+ ?=[^<>]*>",
            r"<(?:\d+:)?\d+:\d+(?:\.\d+)?>",
            r"\{\\[^{}]*\}",
            "\u2060",
        ]
    ),
    re.IGNORECASE,
)
_LINE_BREAK = re.compile(r"<br ?/?>|\\N")
_ENTITY = re.compile(r"&#?\w+;")


def unescaped(text: str) -> str:
    """`text` with its whole entities resolved. html.unescape alone would also change the "&copy" of "R&copy"."""
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), text)


def plain(line: str) -> str:
    """What a viewer reads in this line."""
    return one_line(NOT_SPEECH.sub("", unescaped(_MARKUP.sub("", _LINE_BREAK.sub(" ", line)))))
