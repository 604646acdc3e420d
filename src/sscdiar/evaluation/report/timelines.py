"""The turns that the report's script draws, packed small enough for hundreds of recordings and many runs."""

import base64
import json
import zlib
from collections.abc import Sequence

from sscdiar.core.timeline import Turn
from sscdiar.evaluation.der import Protocol, Scorer, total
from sscdiar.evaluation.report.figures import COLOURS
from sscdiar.evaluation.results import Results


def _track(turns: Sequence[Turn], speakers: Sequence[str]) -> list[int]:
    """Three numbers a turn: the gap before it and its length, in hundredths of a second, and its speaker."""
    numbers = {speaker: number for number, speaker in enumerate(speakers)}
    packed, previous = [], 0
    for turn in sorted(turns):
        start, end = round(100 * turn.start), round(100 * turn.end)
        packed += [start - previous, end - start, numbers[turn.speaker]]
        previous = end
    return packed


def _recording(results: Results, recording: str) -> dict[str, object]:
    """Output speakers take the number of the reference speaker that they map to; surplus ones come after."""
    reference = results.references.get(recording, ())
    speakers = list(dict.fromkeys(turn.speaker for turn in sorted(reference)))
    scorer = Scorer(reference, None, Protocol())
    outputs: list[dict[str, object] | None] = []
    for run in results.runs:
        turns, errors = run.turns.get(recording), run.errors.get(recording)
        if turns is None and errors is None:
            outputs.append(None)
            continue
        turns = turns or ()
        found = list(dict.fromkeys(turn.speaker for turn in sorted(turns)))
        mapping = scorer.mapping(turns) if reference and turns else {}
        standing_for = {theirs: ours for ours, theirs in mapping.items()}
        order = [standing_for.get(speaker, "") for speaker in speakers]
        order += [speaker for speaker in found if speaker not in mapping]
        der = None if errors is None else round(errors.der, 2)
        outputs.append({"der": der, "speakers": len(found), "track": _track(turns, order)})
    return {"id": recording, "speakers": speakers, "track": _track(reference, speakers), "outputs": outputs}


def timeline_data(results: Results) -> str:
    """Base64 of deflated JSON, which no id or label can break out of."""
    recordings = sorted({recording for members in results.sets.values() for recording in members})
    runs = [{"system": run.system, "count": run.count, "der": total(run.errors).der} for run in results.runs]
    data = {
        "colours": COLOURS,
        "runs": runs,
        "sets": [[name, list(members)] for name, members in results.sets.items()],
        "recordings": [_recording(results, recording) for recording in recordings],
    }
    return base64.b64encode(zlib.compress(json.dumps(data, separators=(",", ":")).encode())).decode()
