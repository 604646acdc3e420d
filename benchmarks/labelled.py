"""The sets of real x-vectors with references, and how a system's labels are measured on them."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sscdiar.annotations.rttm import read_rttm, read_uem
from sscdiar.backend.model import Backend
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.default.changes import place_changes
from sscdiar.clustering.systems import DEFAULT_SYSTEM, SYSTEMS, run_system
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import Span, Turn, merge_spans, turns_from_labels
from sscdiar.evaluation.der import PAPER_PROTOCOL, Scorer
from sscdiar.evaluation.statistics import paired_bootstrap
from sscdiar.kaldi.backend_dir import read_backend
from sscdiar.kaldi.tables import read_counts
from sscdiar.kaldi.xvector_dir import XvectorDir

BACKENDS = {
    "dihard": "resnet101",
    "dihard_dense": "resnet101",
    "ami_es2005a": "resnet101",
    "callhome_pair": "m6_callhome2",
}
# Results are arrays that end in recordings x these four.
WRONG, SCORED, FOUND, TRUE = range(4)
SPLITS = 200


class Recording(NamedTuple):
    name: str
    embeddings: np.ndarray
    times: np.ndarray
    backend: Backend
    reference: list[Turn]
    uem: list[Span] | None
    speakers: int

    def workspace(self) -> Workspace:
        return Workspace(self.embeddings, self.times, self.backend)

    def scorer(self) -> Scorer:
        return Scorer(self.reference, self.uem, PAPER_PROTOCOL)


def _read_libricall(data: Path) -> list[Recording]:
    """Kaldi's x-vectors of the simulated calls. Each fold has the back end of the other, as in Kaldi's recipe."""
    references = read_rttm(data / "libricall/sre2000-key/fullref.rttm")
    calls = []
    for fold, other in ((1, 2), (2, 1)):
        backend = read_backend(data / f"kaldi_model/exp/xvector_nnet_1a/xvectors_callhome{other}")
        for key, (_, times, embeddings) in sorted(XvectorDir(data / f"kaldi_outputs/callhome{fold}").items()):
            speakers = len({turn.speaker for turn in references[key]})
            calls.append(Recording(key, embeddings, times, backend, references[key], None, speakers))
    return calls


def read_set(data: Path, name: str) -> list[Recording]:
    """One of BACKENDS, or "libricall"."""
    if name == "libricall":
        return _read_libricall(data)
    folder = data / name
    backend = read_backend(data / "backends" / BACKENDS[name])
    references = read_rttm(folder / "ref.rttm")
    counts = read_counts(folder / "reco2num_spk")
    uem = read_uem(folder / "uem") if (folder / "uem").exists() else {}
    recordings = []
    for key, (_, times, embeddings) in sorted(XvectorDir(folder).items()):
        turns = references[key]
        span = min(turn.start for turn in turns), max(turn.end for turn in turns)
        recordings.append(
            Recording(key, embeddings, times, backend, turns, uem.get(key, [span]), counts[key])
        )
    return recordings


def joined(parts: Sequence[Recording]) -> Recording:
    """One recording after another. Their speakers are taken to be different people, though some recur."""
    times = []
    reference = []
    uem = []
    start = 0.0
    for index, part in enumerate(parts):
        times.append(part.times + start)
        reference += [Turn(a + start, b + start, f"{index} {who}") for a, b, who in part.reference]
        uem += [(a + start, b + start) for a, b in part.uem]
        start += max(part.times.max(), *(turn.end for turn in part.reference)) + 1
    embeddings = np.concatenate([part.embeddings for part in parts])
    speakers = sum(part.speakers for part in parts)
    return Recording("joined", embeddings, np.concatenate(times), parts[0].backend, reference, uem, speakers)


def excerpt(whole: Recording, seconds: float) -> Recording:
    """The windows within `seconds` from the start of the recording's middle window."""
    start = whole.times[len(whole.times) // 2, 0]
    kept = (whole.times[:, 0] >= start) & (whole.times[:, 1] <= start + seconds)
    covered = merge_spans(map(tuple, whole.times[kept]))
    uem = merge_spans((max(a, c), min(b, d)) for a, b in covered for c, d in whole.uem)
    reference = [turn for turn in whole.reference if turn.end > start and turn.start < covered[-1][1]]
    speakers = len({turn.speaker for turn in reference})
    return Recording(
        whole.name, whole.embeddings[kept], whole.times[kept], whole.backend, reference, uem, speakers
    )


def measure_turns(recording: Recording, scorer: Scorer, turns: Sequence[Turn]) -> list[float]:
    errors = scorer.score(turns)
    return [errors.wrong, errors.scored, len({turn.speaker for turn in turns}), recording.speakers]


def measure(
    recordings: Iterable[Recording], label: Callable[[Recording], Iterable[np.ndarray]], system: str = ""
) -> np.ndarray:
    """Settings x recordings x 4. `label` gives a recording's labels under each setting, and `system` their times."""
    results = []
    for recording in recordings:
        scorer = recording.scorer()
        workspace = recording.workspace()
        known = {}
        rows = []
        for labels in label(recording):
            if (key := labels.tobytes()) not in known:
                placing = system and SYSTEMS[system].places_changes
                times = place_changes(workspace, labels) if placing else recording.times
                known[key] = measure_turns(recording, scorer, turns_from_labels(times, labels))
            rows.append(known[key])
        results.append(rows)
    return np.swapaxes(results, 0, 1)


def sweep(
    recordings: Iterable[Recording],
    system: str = DEFAULT_SYSTEM,
    points: Sequence[Any] = (),
    count_given: bool = False,
) -> np.ndarray:
    def label(recording: Recording) -> list[np.ndarray]:
        workspace = recording.workspace()
        count = SpeakerCount.of(recording.speakers if count_given else None)
        return [
            run_system(system, workspace, options, count) for options in points or [SYSTEMS[system].defaults]
        ]

    return measure(recordings, label, system)


def best(results: np.ndarray) -> int:
    """The setting with the least error."""
    return int(results[..., WRONG].sum(axis=1).argmin())


def choices(results: np.ndarray) -> np.ndarray:
    """SPLITS x recordings: the setting that is best on the half that the recording is not in."""
    rng = np.random.default_rng(0)
    halves = (rng.permutation(results.shape[1]) % 2 == 0 for _ in range(SPLITS))
    return np.array([np.where(half, best(results[:, ~half]), best(results[:, half])) for half in halves])


def cross_validated(results: np.ndarray) -> np.ndarray:
    """SPLITS x recordings x 4: each recording under a setting that was chosen without it."""
    return results[choices(results), np.arange(results.shape[1])]


def der(results: np.ndarray) -> float:
    return float(100 * results[..., WRONG].sum() / results[..., SCORED].sum())


def count_right(results: np.ndarray) -> str:
    return f"{np.mean(results[..., FOUND] == results[..., TRUE]):.0%}"


def difference(results: np.ndarray, base: np.ndarray) -> str:
    """The DER less that of `base`, with its 95% interval. A recording counts with its mean over any splits."""
    own, other = (one.reshape(-1, *one.shape[-2:]).mean(axis=0) for one in (results, base))
    points, low, high = paired_bootstrap(own[:, WRONG], other[:, WRONG], other[:, SCORED])
    return "" if results is base else f"{points:+.2f} ({low:+.2f} to {high:+.2f})"


def print_heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    print_row(*columns)
    print("|---" * len(columns) + "|")


def print_row(*cells: object) -> None:
    texts = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)
