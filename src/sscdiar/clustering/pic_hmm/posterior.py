"""The posterior of an HMM that either keeps its speaker or draws one afresh, for all windows at once."""

import numpy as np

# No window rules a speaker out altogether, so no product falls below float32's range.
_LOG_FLOOR = -30.0


def posterior(scores: np.ndarray, prior: np.ndarray, stay: np.ndarray, reach: int) -> np.ndarray:
    """S x T: each window's speaker, given its log-likelihoods and those of `reach` windows on either side.

    Window t keeps the speaker of window t - 1 with chance stay[t] < 1, or else draws one from `prior`. Each
    step moves every message on by one window, so with a `reach` of T this is forward-backward. The chain soon
    forgets, so a few steps do, and unlike a loop over the windows they need no compiled code.
    """
    likelihoods = np.exp(np.maximum(scores - scores.max(axis=0), _LOG_FLOOR))
    result = likelihoods * prior[:, None]
    for heard, hearing in ((slice(-1), slice(1, None)), (slice(1, None), slice(-1))):
        message = np.ones_like(likelihoods)
        for _ in range(reach):
            belief = likelihoods[:, heard] * message[:, heard]
            belief *= stay[1:] / (prior @ belief)
            np.add(belief, 1 - stay[1:], out=message[:, hearing])
        result *= message
    return result / result.sum(axis=0)
