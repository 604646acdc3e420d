"""Forward-backward for an HMM that either keeps its speaker or draws one afresh, in O(T S)."""

from typing import NamedTuple

import numpy as np

from sscdiar.core.kernels import kernel

# No window rules a speaker out altogether, so the scaled recursions never reach zero.
_LOG_FLOOR = -80.0


class Posterior(NamedTuple):
    """The T x S probabilities of the speakers, how often each is drawn, and the log-likelihood."""

    responsibilities: np.ndarray
    draws: np.ndarray
    log_likelihood: float


@kernel(fastmath={"reassoc", "contract", "arcp"})
def _sweep(
    likelihoods: np.ndarray, prior: np.ndarray, stay: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The T x S posteriors, the S expected numbers of draws, and the T factors that scale the forward pass.

    The backward pass turns `forward` into the posteriors in place, so only one row of it is ever held.
    """
    windows, speakers = likelihoods.shape
    forward = np.empty((windows, speakers))
    scales = np.empty(windows)
    for t in range(windows):
        total = 0.0
        for s in range(speakers):
            predicted = stay[t] * forward[t - 1, s] + (1 - stay[t]) * prior[s] if t else prior[s]
            forward[t, s] = predicted * likelihoods[t, s]
            total += forward[t, s]
        scales[t] = total
        for s in range(speakers):
            forward[t, s] /= total
    backward = np.ones(speakers)
    draws = np.zeros(speakers)
    for t in range(windows - 1, -1, -1):
        kept = stay[t] if t else 0.0
        drawn = 0.0
        for s in range(speakers):
            forward[t, s] *= backward[s]
            backward[s] *= likelihoods[t, s] / scales[t]
            share = (1 - kept) * prior[s] * backward[s]
            draws[s] += share
            drawn += share
        for s in range(speakers):
            backward[s] = kept * backward[s] + drawn
    return forward, draws, scales


def forward_backward(log_likelihoods: np.ndarray, prior: np.ndarray, stay: np.ndarray) -> Posterior:
    """Window t keeps the speaker of window t - 1 with chance stay[t] < 1, or else draws one from `prior`."""
    peaks = log_likelihoods.max(axis=1, keepdims=True)
    likelihoods = np.exp(np.maximum(log_likelihoods - peaks, _LOG_FLOOR), dtype=np.float64)
    responsibilities, draws, scales = _sweep(likelihoods, prior, stay)
    return Posterior(responsibilities, draws, float(peaks.sum() + np.log(scales).sum()))
