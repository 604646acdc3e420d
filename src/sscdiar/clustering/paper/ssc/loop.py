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
from sscdiar.clustering.paper.agglomerative import Ahc, Pic
from sscdiar.clustering.paper.options import SIMILARITY, PaperOptions
from sscdiar.clustering.paper.projection import centred_inputs
from sscdiar.clustering.paper.space import Space
from sscdiar.clustering.paper.ssc.network import train
from sscdiar.clustering.workspace import Workspace


def _trained(space: Space, labels: np.ndarray, options: PaperOptions) -> Space:
    """The space after training on `labels`. Settings that lead to the same labels share one network."""
    workspace = space.workspace
    start = space.projection
    assert start is not None
    key = space.key, hashlib.sha256(labels.tobytes()).digest(), options.train, options.seed
    projection = workspace.memo(
        key,
        lambda: train(start, centred_inputs(workspace), space.scores(), labels, options.train, options.seed),
    )
    return space if projection is start else Space(workspace, key, projection)


def _pic_rounds(options: PaperOptions) -> Iterator[Ahc | Pic]:
    """What labels the windows before each training of SSC-PIC."""
    if options.ssc.start == "ahc":
        yield Ahc(options.ssc.start_threshold)
    phis = options.ssc.phis()
    for phi in chain(phis, repeat(phis[-1])):
        yield Pic(replace(options.pic, explained_variance=phi))


def _alternate(
    space: Space, rounds: Iterator[Ahc | Pic], options: PaperOptions, count: SpeakerCount
) -> list[Space]:
    """The space after each training. The number of clusters, N^q, never grows from one round to the next."""
    method = next(rounds)
    speakers = count.exact if isinstance(method, Pic) and count.exact else max(count.low, method.count(space))
    spaces = [_trained(space, method.history(space).cut(speakers), options)]
    for iteration in range(1, options.ssc.iterations + 1):
        space = spaces[-1]
        method = next(rounds)
        is_last = iteration == options.ssc.iterations
        if is_last and count.exact:
            speakers = count.exact
        else:
            speakers = max(count.low, min(speakers, method.count(space)))
            speakers = count.clamp(speakers) if is_last else speakers
        spaces.append(_trained(space, method.history(space).cut(speakers), options))
        if speakers == count.low:
            break
    return spaces


def sample_space(space: Space, size: int) -> tuple[Space, np.ndarray]:
    """The space of `size` windows that are evenly spread, and which they are."""
    whole = space.workspace
    kept = np.arange(size) * len(whole) // size
    sample = whole.memo(
        ("sample", size), lambda: Workspace(whole.embeddings[kept], whole.times[kept], whole.backend)
    )
    return replace(space, workspace=sample), kept


def learn(first: Space, with_pic: bool, options: PaperOptions, count: SpeakerCount) -> list[Space]:
    """`first`, and then the space after each training. The last is that of Y*.

    The labels come from PIC, or else from AHC. A long recording trains on a sample of its windows.
    """
    rounds = _pic_rounds(options) if with_pic else repeat(Ahc(options.ssc.start_threshold))
    if with_pic and options.pic.count_rule == SIMILARITY:
        # Labels with too many clusters are purer, and so teach more than those of the true count.
        count = SpeakerCount()
    most = options.ssc.most_windows
    if len(first.workspace) <= most:
        return [first, *_alternate(first, rounds, options, count)]
    learnt = _alternate(sample_space(first, most)[0], rounds, options, count)
    return [first, *(Space(first.workspace, (space.key, most), space.projection) for space in learnt)]


def learnt_embeddings(
    workspace: Workspace, options: PaperOptions, count: SpeakerCount
) -> tuple[np.ndarray, np.ndarray]:
    """Y before and after the training of ssc-pic, each N x d with rows of length 1."""
    spaces = [Space.cosine(workspace, options.pca)]
    if len(workspace) > 1:
        spaces = learn(spaces[0], True, options, count.at_most(len(workspace)))
    return spaces[0].embeddings(), spaces[-1].embeddings()
