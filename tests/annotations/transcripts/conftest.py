import json

import pytest

from sscdiar.annotations.transcripts.files import TranscriptFiles


@pytest.fixture
def passages(tmp_path):
    """Save a transcript, given as text, bytes or JSON's content, and read it."""

    def passages(content, name="call.json", encoding="utf-8"):
        text = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return TranscriptFiles(tmp_path / name).passages_for(["call"])

    return passages


@pytest.fixture
def read(passages):
    """As `passages`, but as (start, end, text) rows."""
    return lambda *arguments: [(p.start, p.end, " ".join(p.words)) for p in passages(*arguments)]
