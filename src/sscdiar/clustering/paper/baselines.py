"""The paper's systems that run AHC or PIC on the x-vectors as they are."""

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.paper.options import PaperOptions
from sscdiar.clustering.paper.space import Ahc, Pic, Space, cluster
from sscdiar.clustering.workspace import Workspace


def cosine_ahc(workspace: Workspace, options: PaperOptions, count: SpeakerCount) -> np.ndarray:
    return cluster(Space.cosine(workspace, options.pca), Ahc(options.ahc.cosine_threshold), count)


def plda_ahc(workspace: Workspace, options: PaperOptions, count: SpeakerCount) -> np.ndarray:
    return cluster(Space.plda(workspace, options.pca), Ahc(options.ahc.plda_threshold), count)


def cosine_pic(workspace: Workspace, options: PaperOptions, count: SpeakerCount) -> np.ndarray:
    return cluster(Space.cosine(workspace, options.pca), Pic(options.pic), count)


def plda_pic(workspace: Workspace, options: PaperOptions, count: SpeakerCount) -> np.ndarray:
    return cluster(Space.plda(workspace, options.pca), Pic(options.pic), count)
