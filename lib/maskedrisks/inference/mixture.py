"""A mixture of Student t distributions: the proposal of the sampler's independence move."""

from typing import Any, Self

import numpy as np

from maskedrisks._typing import Array

# Tails heavier than the posterior's keep a walker from sticking where the proposal is thin.
_DEGREES = 6.0


class Mixture:
    """Weights of shape (c,), centres (c, p) and scale matrices (c, p, p)."""

    def __init__(self, weights: Array, centres: Array, matrices: Array) -> None:
        self.weights, self.centres, self.matrices = weights / weights.sum(), centres, matrices
        self._roots = np.linalg.cholesky(matrices)
        self._whiten = np.linalg.inv(self._roots).transpose(0, 2, 1)
        volume = np.log(np.diagonal(self._roots, axis1=1, axis2=2)).sum(axis=1)
        self._log_heights = (np.log(self.weights) - volume)[:, None]
        self._edges = self.weights.cumsum()[:-1]

    def _distances(self, points: Array) -> Array:
        white = (points - self.centres[:, None]) @ self._whiten
        return np.einsum("cnp,cnp->cn", white, white)

    def log_density(self, points: Array) -> Array:
        """Return the log density, up to a constant, at each row."""
        power = (_DEGREES + points.shape[1]) / 2
        logs = self._log_heights - power * np.log1p(self._distances(points) / _DEGREES)
        top = logs.max(axis=0)
        return top + np.log(np.exp(logs - top).sum(axis=0))

    def draw(self, rng: Any, size: int) -> Array:
        """Return draws, from a Generator or from the RandomState that emcee keeps."""
        which = np.searchsorted(self._edges, rng.random(size))
        normal = rng.standard_normal((size, self.centres.shape[1], 1))
        stretch = np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (size, 1)))
        return self.centres[which] + (self._roots[which] @ normal)[:, :, 0] * stretch

    def propose(self, current: Array, rng: Any) -> tuple[Array, Array]:
        """Return proposals and their log Hastings factors, as `emcee.moves.MHMove` wants."""
        proposed = self.draw(rng, len(current))
        density = self.log_density(np.concatenate([current, proposed]))
        return proposed, density[: len(current)] - density[len(current) :]

    def blend(self, other: "Mixture", share: float) -> "Mixture":
        """Return the mixture that gives ``other`` this share."""
        return Mixture(
            np.concatenate([(1 - share) * self.weights, share * other.weights]),
            np.concatenate([self.centres, other.centres]),
            np.concatenate([self.matrices, other.matrices]),
        )

    @classmethod
    def fit(cls, points: Array, components: int, rng: np.random.Generator) -> Self:
        """Fit by a few steps of Gaussian EM. Only the sampler's speed depends on the quality."""
        size = points.shape[1]
        overall = np.cov(points.T).reshape(size, size)
        overall += np.diag(1e-8 * np.diag(overall) + 1e-300)
        centres = points[rng.choice(len(points), components, replace=False)]
        mixture = cls(np.ones(components), centres, np.tile(overall, (components, 1, 1)))
        for _ in range(15 if components > 1 else 1):
            logs = mixture._log_heights - mixture._distances(points) / 2
            shares = np.exp(logs - logs.max(axis=0))
            shares /= shares.sum(axis=0)
            totals = shares.sum(axis=1)[:, None] + 1e-6
            centres = shares @ points / totals
            offsets = points - centres[:, None]
            scatter = (offsets * shares[:, :, None]).transpose(0, 2, 1) @ offsets
            # Shrinking towards the overall spread keeps a component from closing on one point.
            matrices = (scatter + size * overall) / (totals[:, :, None] + size)
            mixture = cls(totals[:, 0], centres, matrices)
        return mixture
