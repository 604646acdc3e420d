"""From the user's choice of networks to an `Analyser`."""

from sscdiar.analysis.analyser import Analyser
from sscdiar.analysis.models import DEFAULT_MODEL, DEFAULT_SEGMENTATION, Model, load_extractor
from sscdiar.analysis.options import FrontOptions
from sscdiar.analysis.segmenter import AUTO, Choice, load_segmenter


def load_analyser(model: Model, segmentation: Choice, options: FrontOptions, device: str = "cpu") -> Analyser:
    """Fetch and load the networks, and note in `fallbacks` the defaults that could not be fetched.

    Only a `model` of None and a `segmentation` of "auto" fall back. Any other choice is had, or is an error.
    """
    extractor = load_extractor(model, device)
    segmenter = load_segmenter(segmentation, device, options)
    fallbacks = []
    if model is None and extractor.name != DEFAULT_MODEL:
        fallbacks.append(DEFAULT_MODEL)
    if segmentation == AUTO and segmenter is None:
        fallbacks.append(DEFAULT_SEGMENTATION)
    return Analyser(extractor, segmenter, options, tuple(fallbacks))
