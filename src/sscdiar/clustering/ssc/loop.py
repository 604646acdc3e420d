"""Self-supervised clustering (Algorithm 1): labels train the network, and the network gives new labels."""

import hashlib

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.projection import centred_inputs
from sscdiar.clustering.space import Ahc, Pic, Space
from sscdiar.clustering.ssc.network import train
from sscdiar.clustering.workspace import Workspace


def _trained(space: Space, labels: np.ndarray, options: ClusterOptions) -> Space:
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


def _learn(
    space: Space, method: Ahc | Pic, options: ClusterOptions, count: SpeakerCount
) -> tuple[Space, int]:
    """The space of Y*, and N*."""
    by_pic = isinstance(method, Pic) and options.ssc.start == "pic"
    first = method if by_pic else Ahc(options.ssc.start_threshold)
    speakers = count.exact if by_pic and count.exact else max(count.low, first.count(space))
    space = _trained(space, first.labels(space, speakers), options)
    for iteration in range(1, options.ssc.iterations + 1):
        last = iteration == options.ssc.iterations
        if last and count.exact:
            speakers = count.exact
        else:
            speakers = max(count.low, min(speakers, method.count(space)))
            speakers = count.clamp(speakers) if last else speakers
        space = _trained(space, method.labels(space, speakers), options)
        if speakers == count.low:
            break
    return space, speakers


def _cluster(space: Space, method: Ahc | Pic, options: ClusterOptions, count: SpeakerCount) -> np.ndarray:
    return method.labels(*_learn(space, method, options, count))


def ssc_ahc(workspace: Workspace, options: ClusterOptions, count: SpeakerCount) -> np.ndarray:
    return _cluster(Space.cosine(workspace, options.pca), Ahc(options.ahc.cosine_threshold), options, count)


def ssc_plda_ahc(workspace: Workspace, options: ClusterOptions, count: SpeakerCount) -> np.ndarray:
    return _cluster(Space.plda(workspace, options.pca), Ahc(options.ahc.plda_threshold), options, count)


def ssc_pic(workspace: Workspace, options: ClusterOptions, count: SpeakerCount) -> np.ndarray:
    return _cluster(Space.cosine(workspace, options.pca), Pic(options.pic), options, count)


def ssc_pic_temporal(workspace: Workspace, options: ClusterOptions, count: SpeakerCount) -> np.ndarray:
    return _cluster(Space.cosine(workspace, options.pca), Pic(options.pic, options.temporal), options, count)


def learnt_embeddings(
    workspace: Workspace, options: ClusterOptions, count: SpeakerCount
) -> tuple[np.ndarray, np.ndarray]:
    """Y before and after the training of ssc-pic-temporal, each N x d with rows of length 1."""
    before = after = Space.cosine(workspace, options.pca)
    if len(workspace) > 1:
        method = Pic(options.pic, options.temporal)
        after = _learn(before, method, options, count.at_most(len(workspace)))[0]
    return before.scores().left, after.scores().left
