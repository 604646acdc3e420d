"""Text into words and back, also in scripts that put no spaces between words."""

import re
import unicodedata
from collections.abc import Iterable

# Han, kana and their punctuation. A character is the unit here, since a line may break after any of them.
_IDEOGRAPHIC = (
    "\u2e80-\u2fdf\u3001-\u30ff\u31f0-\u31ff\u3400-\u9fff\uf900-\ufaff\uff01-\uff9f\U00020000-\U0003ffff"
)
# Thai, Lao, Tibetan, Myanmar and Khmer. Only a dictionary finds their words, so a phrase stays whole.
_UNSPACED = f"[{_IDEOGRAPHIC}\u0e00-\u0fff\u1000-\u109f\u1780-\u17ff]"
_STARTS_UNSPACED = re.compile(rf"[\W_]*{_UNSPACED}")
_ENDS_UNSPACED = re.compile(rf"{_UNSPACED}[\W_]*$")
_IS_IDEOGRAPHIC = re.compile(f"[{_IDEOGRAPHIC}]")
_NOT_TEXT = re.compile("[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
# What Whisper times apart from the word that it belongs to: "1" ",000", "5" "%", "l" "'eau", "well" "-known".
_TAIL = re.compile(r"[,.:/]\w|[,.%]+$|%(?![^\W\d])|['\u2019](?!(?:cause|em|til)\b)\w")
_HYPHENATED = re.compile(r"-\w")
_CLOSERS = "\"')]\u00bb\u2019\u201d\u300d\u300f\uff09"
_FULL_STOPS = tuple(".?!\u2026\u3002\uff1f\uff01\u061f\u06d4\u0964\u0965\u0589\u1362\u104b\u17d4\u0f0d")
_COMMAS = tuple(",;:\u2014\u3001\uff0c\uff1b\uff1a\u060c\u061b")
_ENDINGS = "".join(_FULL_STOPS + _COMMAS).replace("\u2014", "") + "\u00bb"  # A dash may open a reply.
_TITLES = {"mr.", "mrs.", "ms.", "dr.", "prof.", "st."}


def one_line(text: str) -> str:
    """`text` with single spaces, and without the control characters that XML and subtitles cannot hold."""
    return " ".join(_NOT_TEXT.sub("", text).split())


def ends_sentence(word: str) -> bool:
    """Whether the word has a full stop or its like, in any script, and is not a title such as "Dr."."""
    return word.rstrip(_CLOSERS).endswith(_FULL_STOPS) and word.lower() not in _TITLES


def ends_clause(word: str) -> bool:
    """Whether the word has a comma or its like, in any script."""
    return word.rstrip(_CLOSERS).endswith(_COMMAS)


def width(text: str) -> int:
    """The columns that `text` takes on a screen."""
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if unicodedata.category(c) != "Mn")


def separator(before: str, word: str) -> str:
    """What stands between two words in running text: a space or nothing."""
    if not before or word[0] == " " or _ENDS_UNSPACED.search(before[-9:]) or _STARTS_UNSPACED.match(word[:9]):
        return ""
    return "" if _TAIL.match(word) or (_HYPHENATED.match(word) and before[-1].isalnum()) else " "


def belongs_to(before: str, word: str) -> bool:
    """Whether `word` only ends the one `before` it: French's " ?", or the ",000" of "1,000"."""
    if not before or not word.strip().strip(_ENDINGS):
        return bool(before)
    return not separator(before, word) and bool(_TAIL.match(word) or _HYPHENATED.match(word))


def kept_apart(before: str, word: str) -> str:
    """A whole word that `join_words` will not take for the end of the one `before`: "'twas", or "-5"."""
    return " " + word if belongs_to(before, word) and any(map(str.isalnum, word)) else word


def join_words(words: Iterable[str]) -> str:
    """Running text, with spaces where the script has them. It is the reverse of `split_words`."""
    parts = [""]
    for word in words:
        parts += separator(parts[-1], word), word
    return "".join(parts).strip()


def _units(run: str) -> list[str]:
    """A run without spaces, cut around its ideographs. Marks and punctuation stay with their letter."""
    if not _IS_IDEOGRAPHIC.search(run):
        return [run]
    units = [""]
    letter = ""
    for character in run:
        kind = unicodedata.category(character)
        opens = kind in ("Ps", "Pi")
        is_letter = kind[0] in "LN" and character not in "\u30fc\u3005"
        if letter and (opens or is_letter) and _IS_IDEOGRAPHIC.search(letter + character):
            units.append("")
            letter = ""
        units[-1] += character
        letter = character if is_letter else letter
    return units


def split_words(text: str) -> list[str]:
    """The words of `text`. One keeps the space before it where `join_words` would not put that back."""
    words: list[str] = []
    for run in one_line(text).split():
        first, *rest = _units(run)
        words += " " + first if words and not separator(words[-1], first) else first, *rest
    return words
