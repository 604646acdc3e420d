from pathlib import Path

import pytest

from sscdiar.core.errors import SscdiarError
from sscdiar.core.text import decode_any_text, decode_text
from sscdiar.core.warnings import collected_warnings

PATH = Path("a.srt")
CUE = "1\n00:00:01,000 --> 00:00:02,000\n{}\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_read_without_a_warning(encoding):
    text = CUE.format("Mañana, 你好")
    data = text.replace("\n", "\r\n").encode(encoding)
    with collected_warnings() as warnings:
        assert decode_text(data, PATH) == decode_any_text(data, PATH) == text
    assert not warnings


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", "¿Qué tal? Mañana será."),
        ("cp1252", "Perché è così? Più tardi andrò."),
        ("cp1250", "Zażółć gęślą jaźń, proszę bardzo, dziękuję."),
        ("cp1251", "Здравствуйте, как ваши дела сегодня?"),
        ("cp932", "こんにちは、お元気ですか。"),
    ],
)
def test_a_windows_code_page_is_read_only_where_it_is_asked_for(encoding, words):
    data = CUE.format(words).encode(encoding)
    with collected_warnings() as warnings:
        assert decode_any_text(data, PATH) == CUE.format(words)
    assert encoding in warnings[0]
    with pytest.raises(SscdiarError, match=r"a\.srt:3: not valid UTF-8"):
        decode_text(data, PATH)
