"""Self-supervised clustering (Algorithm 1): labels train the network, and the network gives new labels.

The last clustering counts the speakers afresh, as the authors' code does. The first labels come from untrained
embeddings and often miss a speaker, so their number must not bound the answer.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, repeat

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.paper.options import PaperOptions
from sscdiar.clustering.paper.projection import centred_inputs
from sscdiar.clustering.paper.space import Ahc, Pic, Space, cluster
from sscdiar.clustering.paper.ssc.network import train
from sscdiar.clustering.workspace import Workspace


def _trained(space: Space, labels: np.ndarray, options: PaperOptions) -> Space:
    """The space after training on `labels`. Settings that lead to the same labels share one network."""
    workspace = space.workspace
    key = space.key, hashlib.sha256(labels.tobytes()).digest(), options.train, options.seed
    projection = workspace.memo(
        key,
        lambda: train(
            space.projection, centred_inputs(workspace), space.scores(), labels, options.train, options.seed
        ),
    )
    return space if projection is space.projection else Space(workspace, key, projection)


def _pic_rounds(options: PaperOptions) -> Iterator[Ahc | Pic]:
    """What labels the windows before each training of SSC-PIC."""
    if options.ssc.start == "ahc":
        yield Ahc(options.ssc.start_threshold)
    phis = options.ssc.phis()
    for phi in chain(phis, repeat(phis[-1])):
        yield Pic(replace(options.pic, explained_variance=phi))


def _ahc_rounds(options: PaperOptions) -> Iterator[Ahc | Pic]:
    return repeat(Ahc(options.ssc.start_threshold))


def _alternate(
    space: Space, rounds: Iterator[Ahc | Pic], options: PaperOptions, count: SpeakerCount
) -> Space:
    """The space of Y*."""
    method = next(rounds)
    speakers = count.exact if isinstance(method, Pic) and count.exact else max(count.low, method.count(space))
    space = _trained(space, method.labels(space, speakers), options)
    for iteration in range(1, options.ssc.iterations + 1):
        method, last = next(rounds), iteration == options.ssc.iterations
        if last and count.exact:
            speakers = count.exact
        else:
            speakers = max(count.low, min(speakers, method.count(space)))
            speakers = count.clamp(speakers) if last else speakers
        space = _trained(space, method.labels(space, speakers), options)
        if speakers == count.low:
            break
    return space


def _sample(space: Space, size: int) -> tuple[Space, np.ndarray]:
    """The space of `size` windows that are evenly spread, and which they are."""
    whole = space.workspace
    kept = np.arange(size) * len(whole) // size
    sample = whole.memo(
        ("sample", size), lambda: Workspace(whole.embeddings[kept], whole.times[kept], whole.backend)
    )
    return replace(space, workspace=sample), kept


def _learn(space: Space, rounds: Iterator[Ahc | Pic], options: PaperOptions, count: SpeakerCount) -> Space:
    """The space of Y*. A long recording trains on a sample."""
    most = options.ssc.most_windows
    if len(space.workspace) <= most:
        return _alternate(space, rounds, options, count)
    learnt = _alternate(_sample(space, most)[0], rounds, options, count)
    return Space(space.workspace, (learnt.key, most), learnt.projection)


def ssc_ahc(workspace: Workspace, options: PaperOptions, count: SpeakerCount) -> np.ndarray:
    space = _learn(Space.cosine(workspace, options.pca), _ahc_rounds(options), options, count)
    return cluster(space, Ahc(options.ahc.cosine_threshold), count)


def ssc_plda_ahc(workspace: Workspace, options: PaperOptions, count: SpeakerCount) -> np.ndarray:
    space = _learn(Space.plda(workspace, options.pca), _ahc_rounds(options), options, count)
    return cluster(space, Ahc(options.ahc.plda_threshold), count)


def _pic_space(workspace: Workspace, options: PaperOptions, count: SpeakerCount) -> Space:
    return _learn(Space.cosine(workspace, options.pca), _pic_rounds(options), options, count)


def _last_pic(space: Space, method: Pic, options: PaperOptions, count: SpeakerCount) -> np.ndarray:
    """Merging costs more than linear time, so of a very long recording it too sees a sample."""
    most = 2 * options.ssc.most_windows
    if len(space.workspace) <= most:
        return cluster(space, method, count)
    sample, kept = _sample(space, most)
    return method.graph(space).spread(kept, cluster(sample, method, count))


def ssc_pic(workspace: Workspace, options: PaperOptions, count: SpeakerCount) -> np.ndarray:
    return _last_pic(_pic_space(workspace, options, count), Pic(options.pic), options, count)


def ssc_pic_temporal(workspace: Workspace, options: PaperOptions, count: SpeakerCount) -> np.ndarray:
    return _last_pic(
        _pic_space(workspace, options, count), Pic(options.pic, options.temporal), options, count
    )


def learnt_embeddings(
    workspace: Workspace, options: PaperOptions, count: SpeakerCount
) -> tuple[np.ndarray, np.ndarray]:
    """Y before and after the training of ssc-pic, each N x d with rows of length 1."""
    before = after = Space.cosine(workspace, options.pca)
    if len(workspace) > 1:
        after = _pic_space(workspace, options, count.at_most(len(workspace)))
    return before.scores().left, after.scores().left
