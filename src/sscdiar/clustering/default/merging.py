"""Counting the speakers: clusters are merged until those that are left are different people."""

import numpy as np

from sscdiar.clustering.constraints import FREE
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.default.hmm import train
from sscdiar.clustering.default.mixtures import dissolved, mixture_separations
from sscdiar.clustering.default.options import CentroidHmmOptions
from sscdiar.clustering.default.speakers import CROWD, Speakers
from sscdiar.clustering.default.windows import BLOCK_SECONDS, Windows
from sscdiar.clustering.scores import unit_vectors

# Between two trainings, one cluster in this many may be merged. In linking blocks, that many may be for each block.
_ONE_IN = 4
# Clusters that are this share of the separation apart show no sign of being two people.
NO_EVIDENCE = 0.7
# The fewest windows for each speaker from which their noise can be learnt.
HANDFUL = 4
# About this share of anyone's speech is laughs, coughs and the like, which resemble no voice.
_ODD_SHARE = 0.02
# A change that falls in a pause, or while another person talks, leaves no sign. Given enough speech for
# that to happen, it may take this share of the drift.
_UNSEEN_DRIFT = 1 / 3


def _company(speakers: Speakers, concurrence: np.ndarray, options: CentroidHmmOptions) -> np.ndarray:
    """S x S: about the number of voices that are heard where both clusters are, and 1 if the two never meet.

    It stays near 2 for brief clusters, or people who each say a sentence could not be told apart.
    """
    others = np.clip(concurrence @ speakers.certainty(), 2, CROWD) - 2
    others *= speakers.seconds / (speakers.seconds + options.context_seconds)
    return 1 + concurrence * (1 + np.minimum.outer(others, others))


def separations(
    windows: Windows, speakers: Speakers, options: CentroidHmmOptions, expected: np.ndarray | bool = False
) -> np.ndarray:
    """S x S: the log of the distance between two clusters over the most that one voice would give.

    A pair above 0 is two people. Row a is for merging cluster a into a larger one. Where a is `expected` to be
    a speaker, because of a given count or a correction, any evidence that it is one is enough.
    """
    distances = np.maximum(1 - speakers.cosines(windows), 1e-3)

    # The first second or so of a cluster is mostly noise. Beyond a block, what parts clusters is drift and not noise.
    seconds = speakers.seconds**2 / (speakers.seconds + options.noise_seconds)
    seconds = 1 / (1 / seconds + 1 / BLOCK_SECONDS)
    # The noise of the two centroids, against the power of a voice, may put them apart by chance.
    uncertainty = np.add.outer(1 / seconds, 1 / seconds) * speakers.noise / speakers.power
    # The more that a speaker has said, the likelier it is that a few odd windows are also theirs.
    attraction = 1 + np.where(expected, 1, seconds / seconds[:, None])
    # A second voice in a conversation is likelier than a fifth, though a crowd must still be found.
    concurrence = speakers.concurrence(windows)
    company = _company(speakers, concurrence, options)
    by_chance = options.separation * (uncertainty * attraction * company / 2) ** options.size_power

    # The votes are shares, since a network that confuses two voices does so in every chunk. It takes two voices
    # for one more often than one for two, so those votes count half.
    first, second, same, different = windows.votes
    cast = speakers.pair_totals(first, second, same + different) + 1
    for_one = speakers.pair_totals(first, second, same) / cast
    for_two = speakers.pair_totals(first, second, different) / cast
    by_chance *= np.exp(for_one / 2 - for_two)

    # A telephone's narrow band makes all voices more alike.
    on_line = speakers.means(windows, windows.shares_line)
    by_chance *= np.exp(-options.band_weight * np.minimum.outer(on_line, on_line))

    # A voice that rises, or goes to another microphone or line, gives a cluster that starts where the first ends.
    # The signs of that are a network that hears one voice go on, and a change of band.
    narrow = speakers.means(windows, windows.narrowband)
    unseen = _UNSEEN_DRIFT * np.minimum(np.add.outer(seconds, seconds) / options.context_seconds, 1)
    signs = np.clip(for_one + np.abs(narrow[:, None] - narrow), unseen, 1)
    by_drift = options.drift * signs * (1 - concurrence)
    limits = np.where(expected, NO_EVIDENCE * by_chance, np.maximum(by_chance, by_drift))
    return np.log(distances / limits)


def is_handful(windows: Windows, count: SpeakerCount) -> bool:
    """Whether a given count has too few windows to learn their noise from, so that plain cosines must meet it."""
    return count.exact is not None and len(windows) <= HANDFUL * count.exact


def _nearest_larger(
    windows: Windows, speakers: Speakers, apart: np.ndarray, pinned: np.ndarray, count: SpeakerCount
) -> tuple[np.ndarray, np.ndarray]:
    """For each cluster, the nearest larger one that it may join, and their separation. The largest has infinity."""
    if is_handful(windows, count):
        directions = unit_vectors(speakers.sums)
        apart = np.maximum(1 - directions @ directions.T, 0)
    ranks = np.argsort(np.argsort(speakers.seconds, kind="stable"))
    apart = np.where((ranks[:, None] >= ranks) | np.outer(pinned, pinned), np.inf, apart)
    return apart.argmin(axis=1), apart.min(axis=1)


def _joined(sources: np.ndarray, nearest: np.ndarray, pinned: np.ndarray) -> np.ndarray:
    """What each cluster becomes when the `sources`, in that order, join their `nearest`."""
    targets = np.arange(len(nearest))
    grown = np.zeros(len(nearest), dtype=bool)
    pinned = pinned.copy()
    for source in sources:
        target = nearest[source]
        # A merge changes both clusters, so one that was judged before it has to wait for the next round.
        stale = grown[source] or targets[target] != target or (pinned[source] and pinned[target])
        if not stale:
            targets[source] = target
            grown[target] = True
            pinned[target] |= pinned[source]
    return targets


def _fewer(
    windows: Windows, speakers: Speakers, options: CentroidHmmOptions, count: SpeakerCount
) -> np.ndarray:
    """The labels after one round, in which clusters join their nearest larger ones, or else a mixture is dissolved."""
    clusters = len(speakers)
    pinned = np.bincount(speakers.labels, windows.pins != FREE) > 0
    apart = separations(windows, speakers, options, (pinned | (clusters <= count.low))[:, None])
    nearest, gaps = _nearest_larger(windows, speakers, apart, pinned, count)

    # A cluster that is more noise than voice goes too. That comes last, since several may yet make up a speaker.
    too_brief = speakers.seconds < min(options.noise_seconds, _ODD_SHARE * speakers.seconds.sum())
    too_brief &= ~pinned & np.isfinite(gaps)
    if gaps.min() >= 0 and too_brief.any() and clusters > count.low:
        gaps[np.where(too_brief, gaps, np.inf).argmin()] = -1

    if gaps.min() >= 0 and clusters > max(count.low, 2) and not is_handful(windows, count):
        mixed = np.where(pinned, np.inf, mixture_separations(windows, speakers, apart, options))
        if mixed.min() < 0:
            return dissolved(windows, speakers, int(mixed.argmin()))

    if count.low > 1:
        # A least count may stop the merging early. Large halves of one voice cost the most, so they go first.
        gaps = np.where(gaps < 0, gaps * np.sqrt(speakers.seconds), gaps)
    wanted = max(np.count_nonzero(gaps < 0), clusters - count.clamp(clusters))
    allowed = max(min(clusters * len(windows.blocks) // _ONE_IN, clusters - count.low), 1)
    sources = np.argsort(gaps, kind="stable")[: min(wanted, allowed)]
    return _joined(sources[np.isfinite(gaps[sources])], nearest, pinned)[speakers.labels]


def merge_down(
    windows: Windows, labels: np.ndarray, options: CentroidHmmOptions, count: SpeakerCount, iterations: int
) -> np.ndarray:
    """Train for some `iterations` and merge, in turn. There are fewer than `count.low` if no more can be told apart."""
    iterations = 0 if is_handful(windows, count) else iterations
    while True:
        speakers = train(windows, labels, options, iterations, count.low)
        labels = _fewer(windows, speakers, options, count)
        if np.array_equal(labels, speakers.labels):
            return labels
