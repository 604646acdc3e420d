"""Counting the speakers: clusters are merged until those that are left are different people."""

import numpy as np

from sscdiar.clustering.constraints import FREE
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.default.hmm import train
from sscdiar.clustering.default.options import CentroidHmmOptions
from sscdiar.clustering.default.speakers import Speakers
from sscdiar.clustering.default.windows import Windows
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


def _one_after_the_other(windows: Windows, speakers: Speakers) -> np.ndarray:
    """S x S: 0 for clusters that take turns over the same stretch, rising to 1 where one ends before the other."""
    middles = speakers.means(windows, windows.position)
    # Speech that is spread evenly reaches sqrt(3) standard deviations to each side of its middle.
    reaches = np.sqrt(3 * speakers.means(windows, (windows.position - middles[speakers.labels]) ** 2))
    return np.minimum(
        np.subtract.outer(middles, middles) ** 2 / (np.add.outer(reaches, reaches) ** 2 + 1e-6), 1
    )


def separations(
    windows: Windows, speakers: Speakers, options: CentroidHmmOptions, expected: np.ndarray | bool = False
) -> np.ndarray:
    """S x S: the log of the distance between two clusters over the most that one voice would give.

    A pair above 0 is two people. Row a is for merging cluster a into a larger one. Where a is `expected` to be
    a speaker, because of a given count or a correction, any evidence that it is one is enough.
    """
    distances = np.maximum(1 - speakers.cosines(windows), 1e-3)

    # The first second or so of a cluster is mostly noise, and beyond `enough_seconds` there is little to learn.
    seconds = speakers.seconds**2 / (speakers.seconds + options.noise_seconds)
    seconds = 1 / (1 / seconds + 1 / options.enough_seconds)
    # The noise of the two centroids, against the power of a voice, may put them apart by chance.
    uncertainty = np.add.outer(1 / seconds, 1 / seconds) * (speakers.noise / speakers.power) ** 1.5
    # The more that a speaker has said, the likelier it is that a few odd windows are also theirs.
    attraction = 1 + np.where(expected, 1, seconds / seconds[:, None])
    by_chance = options.separation * (uncertainty * attraction) ** options.size_power

    # The votes are shares, since a network that confuses two voices does so in every chunk. It takes two voices
    # for one more often than one for two, so those votes count half.
    first, second, same, different = windows.votes
    cast = speakers.pair_totals(first, second, same + different) + 1
    for_one = speakers.pair_totals(first, second, same) / cast
    for_two = speakers.pair_totals(first, second, different) / cast
    by_chance *= np.exp(options.vote_weight * (for_one / 2 - for_two))

    # A telephone's narrow band makes all voices more alike.
    on_line = speakers.means(windows, windows.shares_line)
    by_chance *= np.exp(-options.band_weight * np.minimum.outer(on_line, on_line))

    # A voice that rises, or goes to another microphone or line, gives a cluster that starts where the first ends.
    # The signs of that are a network that hears one voice go on, and a change of band.
    narrow = speakers.means(windows, windows.narrowband)
    unseen = _UNSEEN_DRIFT * np.minimum(np.add.outer(seconds, seconds) / options.context_seconds, 1)
    signs = np.clip(for_one + np.abs(narrow[:, None] - narrow), unseen, 1)
    by_drift = options.drift * signs * _one_after_the_other(windows, speakers)
    limits = np.where(expected, NO_EVIDENCE * by_chance, np.maximum(by_chance, by_drift))
    return np.log(distances / limits)


def is_handful(windows: Windows, count: SpeakerCount) -> bool:
    """Whether a given count has too few windows to learn their noise from, so that plain cosines must meet it."""
    return count.exact is not None and len(windows) <= HANDFUL * count.exact


def _targets(
    windows: Windows, speakers: Speakers, options: CentroidHmmOptions, count: SpeakerCount
) -> np.ndarray:
    """For one round of merging, the cluster that each one joins: its nearest larger one, or itself."""
    clusters = len(speakers)
    pinned = np.bincount(speakers.labels, windows.pins != FREE) > 0
    apart = separations(windows, speakers, options, (pinned | (clusters <= count.low))[:, None])
    if is_handful(windows, count):
        directions = unit_vectors(speakers.sums)
        apart = np.maximum(1 - directions @ directions.T, 0)
    ranks = np.argsort(np.argsort(speakers.seconds, kind="stable"))
    apart[(ranks[:, None] >= ranks) | np.outer(pinned, pinned)] = np.inf
    nearest = apart.argmin(axis=1)
    gaps = apart.min(axis=1)

    # A cluster that is more noise than voice goes too. That comes last, since several may yet make up a speaker.
    too_brief = speakers.seconds < min(options.noise_seconds, _ODD_SHARE * speakers.seconds.sum())
    too_brief &= ~pinned & np.isfinite(gaps)
    if gaps.min() >= 0 and too_brief.any() and clusters > count.low:
        gaps[np.where(too_brief, gaps, np.inf).argmin()] = -1

    wanted = max(np.count_nonzero(gaps < 0), clusters - count.clamp(clusters))
    allowed = max(min(clusters * len(windows.blocks) // _ONE_IN, clusters - count.low), 1)
    targets = np.arange(clusters)
    grown = np.zeros(clusters, dtype=bool)
    for source in np.argsort(gaps, kind="stable")[: min(wanted, allowed)]:
        target = nearest[source]
        # A merge changes both clusters, so one that was judged before it has to wait for the next round.
        stale = grown[source] or targets[target] != target or (pinned[source] and pinned[target])
        if np.isfinite(gaps[source]) and not stale:
            targets[source] = target
            grown[target] = True
            pinned[target] |= pinned[source]
    return targets


def merge_down(
    windows: Windows, labels: np.ndarray, options: CentroidHmmOptions, count: SpeakerCount, iterations: int
) -> np.ndarray:
    """Train for some `iterations` and merge, in turn. There are fewer than `count.low` if no more can be told apart."""
    iterations = 0 if is_handful(windows, count) else iterations
    while True:
        speakers = train(windows, labels, options, iterations, count.low)
        targets = _targets(windows, speakers, options, count)
        if np.array_equal(targets, np.arange(len(targets))):
            return speakers.labels
        labels = targets[speakers.labels]
