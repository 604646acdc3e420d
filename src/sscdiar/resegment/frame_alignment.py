"""The forward-backward pass of an HMM that either stays with its speaker or draws one from the priors."""

import numpy as np

from sscdiar.clustering.kernels import kernel


@kernel
def align(scores: np.ndarray, priors: np.ndarray, loop: float) -> tuple[np.ndarray, np.ndarray]:
    """Each step's speaker posteriors (gamma) and the re-estimated priors (pi), from log likelihoods."""
    steps, speakers = scores.shape
    likelihoods, posteriors = np.empty((steps, speakers)), np.empty((steps, speakers))
    for step in range(steps):
        best, scale = scores[step].max(), 0.0
        for speaker in range(speakers):
            # The floor keeps a way through when the likeliest speaker's prior has fallen to zero.
            likelihoods[step, speaker] = np.exp(max(scores[step, speaker] - best, -200.0))
            reach = priors[speaker]
            if step:
                reach = loop * posteriors[step - 1, speaker] + (1 - loop) * reach
            posteriors[step, speaker] = likelihoods[step, speaker] * reach
            scale += posteriors[step, speaker]
        for speaker in range(speakers):
            posteriors[step, speaker] /= scale
            likelihoods[step, speaker] /= scale
    future, entries = np.ones(speakers), np.zeros(speakers)
    for step in range(steps - 1, 0, -1):
        drawn = 0.0
        for speaker in range(speakers):
            posteriors[step, speaker] *= future[speaker]
            future[speaker] *= likelihoods[step, speaker]
            entry = (1 - loop) * priors[speaker] * future[speaker]
            entries[speaker] += entry
            drawn += entry
        for speaker in range(speakers):
            future[speaker] = min(loop * future[speaker] + drawn, 1e200)
    posteriors[0] *= future
    entries += posteriors[0]
    return posteriors, entries / entries.sum()
