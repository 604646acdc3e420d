"""The universal background model, a mixture of diagonal Gaussians over feature frames, and its training."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sscdiar.core.errors import SscdiarError

# Frames times Gaussians that are scored at once: few enough to stay in the processor's cache.
BATCH_CELLS = 1 << 18

_LARGEST_FEATURE = 1e6
_VARIANCE_FLOOR = 1e-3  # as a share of the data's variance
_SPLIT_ITERATIONS = 3
_SPLIT_DISTANCE = 0.2  # in standard deviations


@dataclass(frozen=True, eq=False)
class Ubm:
    """C weights, and C x D means and variances."""

    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    def log_constants(self, origin: np.ndarray | float = 0.0) -> np.ndarray:
        """Each weighted Gaussian's log density at `origin`."""
        terms = np.log(2 * np.pi * self.variances) + (self.means - origin) ** 2 / self.variances
        return np.log(np.maximum(self.weights, 1e-30)) - terms.sum(axis=1) / 2

    @cached_property
    def _scoring(self) -> tuple[np.ndarray, np.ndarray]:
        """The mixture's centre, and the (2D + 1) x C matrix that turns a frame's moments into log densities."""
        # Working about the mixture's centre keeps float32 accurate for raw, unnormalised MFCCs.
        centre = (self.weights @ self.means).astype(np.float32)
        rows = [(self.means - centre) / self.variances, -0.5 / self.variances, self.log_constants(centre)]
        return centre, np.column_stack(rows).T.astype(np.float32)

    def posteriors(self, frames: np.ndarray) -> np.ndarray:
        """T x C: how much each Gaussian accounts for each frame (zeta)."""
        centre, weights = self._scoring
        scores = _moments(np.asarray(frames, dtype=np.float32) - centre) @ weights
        scores -= scores.max(axis=1, keepdims=True)
        # Without the floor the tails are subnormal numbers, which are many times slower to work with.
        np.exp(np.maximum(scores, -40, out=scores), out=scores)
        scores /= scores.sum(axis=1, keepdims=True)
        return scores


def check_features(features: np.ndarray) -> None:
    """Refuse anything but a T x D matrix of ordinary numbers."""
    if features.ndim != 2:
        raise SscdiarError(
            f"features must be a matrix with a row for each frame, not of shape {features.shape}"
        )
    if features.size and not (features.min() > -_LARGEST_FEATURE and features.max() < _LARGEST_FEATURE):
        raise SscdiarError("the features hold NaN, infinite or huge values; compute them again")


def _moments(frames: np.ndarray) -> np.ndarray:
    """T x (2D + 1): each frame, its squares, and a one."""
    return np.hstack([frames, frames**2, np.ones((len(frames), 1), dtype=frames.dtype)])


def _reestimate(ubm: Ubm, frames: np.ndarray) -> Ubm:
    """One EM step on standardised frames. A Gaussian that has lost its frames stays where it is."""
    count, dimension = ubm.means.shape
    sums = np.zeros((count, 2 * dimension + 1))
    step = max(1, BATCH_CELLS // max(count, 2 * dimension))
    for start in range(0, len(frames), step):
        batch = frames[start : start + step]
        sums += ubm.posteriors(batch).T @ _moments(batch)
    occupancy = sums[:, -1:]
    means, squares = np.hsplit(sums[:, :-1] / occupancy, 2)
    variances = np.maximum(squares - means**2, _VARIANCE_FLOOR)
    alive = occupancy >= 1
    weights = occupancy.ravel() / occupancy.sum()
    return Ubm(weights, np.where(alive, means, ubm.means), np.where(alive, variances, ubm.variances))


def _split(ubm: Ubm, count: int, rng: np.random.Generator) -> Ubm:
    """The mixture with its `count` heaviest Gaussians split in two."""
    heaviest = np.argsort(-ubm.weights, kind="stable")[:count]
    shifts = _SPLIT_DISTANCE * np.sqrt(ubm.variances[heaviest]) * rng.normal(size=ubm.means[heaviest].shape)
    weights = ubm.weights.copy()
    means = ubm.means.copy()
    weights[heaviest] /= 2
    means[heaviest] -= shifts
    return Ubm(
        np.concatenate([weights, weights[heaviest]]),
        np.vstack([means, ubm.means[heaviest] + shifts]),
        np.vstack([ubm.variances, ubm.variances[heaviest]]),
    )


def train_ubm(frames: np.ndarray, gaussians: int, iterations: int, rng: np.random.Generator) -> Ubm:
    """Grow a mixture by splitting, from one Gaussian, and then run `iterations` steps of EM."""
    centre = frames.mean(axis=0, dtype=np.float64)
    spread = np.maximum(frames.std(axis=0, dtype=np.float64), 1e-3)
    standard = ((frames - centre) / spread).astype(np.float32)
    ubm = Ubm(np.ones(1), np.zeros((1, len(centre))), np.ones((1, len(centre))))
    while (count := len(ubm.weights)) < gaussians:
        ubm = _split(ubm, min(count, gaussians - count), rng)
        for _ in range(_SPLIT_ITERATIONS):
            ubm = _reestimate(ubm, standard)
    for _ in range(iterations):
        ubm = _reestimate(ubm, standard)
    return Ubm(ubm.weights, centre + spread * ubm.means, spread**2 * ubm.variances)
