"""The turns that the report's script draws, packed small enough for hundreds of recordings and many runs.

Times are stored as small differences, which compress well. The page's script unpacks them and draws each
recording's reference above the systems' outputs. An output speaker has the colour of the reference speaker that the
scorer maps them to.
"""

import base64
import json
import zlib
from collections.abc import Sequence

from sscdiar.core.timeline import Turn
from sscdiar.evaluation.der import Score, total
from sscdiar.evaluation.report.colours import COLOURS
from sscdiar.evaluation.results import Results


def _speakers(turns: Sequence[Turn]) -> list[str]:
    """The speakers in the order in which they first speak."""
    return list(dict.fromkeys(turn.speaker for turn in sorted(turns)))


def _track(turns: Sequence[Turn], speakers: Sequence[str]) -> list[int]:
    """Three numbers a turn: the gap before it and its length, in hundredths of a second, and its speaker."""
    numbers = {speaker: number for number, speaker in enumerate(speakers)}
    packed = []
    previous = 0
    for turn in sorted(turns):
        start = round(100 * turn.start)
        end = round(100 * turn.end)
        packed += [start - previous, end - start, numbers[turn.speaker]]
        previous = end
    return packed


def _rates(score: Score) -> dict[str, float]:
    """The recording's DER and its parts, in percent."""
    errors = score.errors
    seconds = {
        "der": errors.wrong,
        "miss": errors.miss,
        "missedInOverlap": score.missed_in_overlap,
        "falseAlarm": errors.false_alarm,
        "confusion": errors.confusion,
    }
    return {name: round(errors.percent(value), 2) for name, value in seconds.items()}


def _output(turns: Sequence[Turn], score: Score | None, true_speakers: Sequence[str]) -> dict[str, object]:
    """Output speakers take the number of the reference speaker that they map to; surplus ones come after."""
    found = _speakers(turns)
    mapping = score.mapping if score else {}
    standing_for = {true: own for own, true in mapping.items()}
    order = [standing_for.get(speaker, "") for speaker in true_speakers]
    order += [speaker for speaker in found if speaker not in mapping]
    return {
        "rates": _rates(score) if score else None,
        "speakers": score.found_speakers if score else len(found),
        "track": _track(turns, order),
    }


def _recording(results: Results, recording: str) -> dict[str, object]:
    """One recording's reference, the time in which errors count (None for all), and each run's output."""
    reference = results.references.get(recording, ())
    speakers = _speakers(reference)
    scorer = results.scorers.get(recording)
    scored = _track([Turn(*span, "") for span in scorer.scored_spans()], [""]) if scorer else None
    outputs = [
        _output(run.turns.get(recording, ()), run.scores.get(recording), speakers)
        if recording in run.turns or recording in run.scores
        else None
        for run in results.runs
    ]
    track = _track(reference, speakers)
    return {"id": recording, "speakers": speakers, "track": track, "scored": scored, "outputs": outputs}


def timeline_data(results: Results) -> str:
    """Base64 of deflated JSON, which no id or label can break out of."""
    recordings = sorted({recording for members in results.sets.values() for recording in members})
    runs = [
        {"system": run.system, "count": run.count, "outside": run.outside, "der": total(run.errors).der}
        for run in results.runs
    ]
    data = {
        "colours": COLOURS,
        "runs": runs,
        "sets": [[name, list(members)] for name, members in results.sets.items()],
        "recordings": [_recording(results, recording) for recording in recordings],
    }
    return base64.b64encode(zlib.compress(json.dumps(data, separators=(",", ":")).encode())).decode()
