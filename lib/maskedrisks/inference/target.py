"""The log posterior in unbounded coordinates, and a first approximation to it."""

import numpy as np

from maskedrisks._typing import Array
from maskedrisks.errors import EstimationError
from maskedrisks.inference.maximum_likelihood import search
from maskedrisks.inference.mixture import Mixture
from maskedrisks.inference.newton import differentiate, maximise
from maskedrisks.inference.surface import Surface
from maskedrisks.model.coordinates import Coordinates
from maskedrisks.model.likelihood import Likelihood
from maskedrisks.model.model_prior import ModelPrior
from maskedrisks.model.symmetry import Symmetry


class Target:
    """The log posterior over ``y``: the `Coordinates`, with a logit for each that is bounded."""

    def __init__(self, likelihood: Likelihood, prior: ModelPrior) -> None:
        self.likelihood, self.prior = likelihood, prior
        self.coordinates = coordinates = Coordinates(likelihood, limits=prior.limits)
        self.symmetry = Symmetry(likelihood, prior.of)
        self._boxed = np.flatnonzero(coordinates.bounded)
        self._start = coordinates.lower[self._boxed]
        self._width = coordinates.upper[self._boxed] - self._start

    def _unbox(self, y: Array) -> Array:
        z = y.copy()
        with np.errstate(over="ignore"):
            z[:, self._boxed] = self._start + self._width / (1 + np.exp(-y[:, self._boxed]))
        return z

    def to_params(self, y: Array) -> Array:
        """Return the parameters at each row of ``y``."""
        return self.coordinates.to_params(self._unbox(y))

    def _from_params(self, x: Array) -> Array:
        """Return ``y`` for parameters, after moving them well inside the prior's range."""
        lower, upper = self.prior.limits
        with np.errstate(all="ignore"):
            ends = self.coordinates.unbend(np.array([lower, upper]))
            margin = np.minimum(0.02 * (ends[1] - ends[0]), 0.05)
            inside = np.clip(self.coordinates.unbend(x), ends[0] + margin, ends[1] - margin)
            y = self.coordinates.from_params(self.coordinates.bend(inside))
            share = (y[:, self._boxed] - self._start) / self._width
            y[:, self._boxed] = np.log(share / (1 - share))
        return y

    def unordered(self, y: Array) -> Array:
        """Return the log posterior density of ``y``, up to a constant, in any labelling."""
        with np.errstate(all="ignore"):
            z = self._unbox(y)
            x = self.coordinates.to_params(z)
            logits = np.abs(y[:, self._boxed])
            total = self.prior.log_density(x) + self.coordinates.log_jacobian(z, x)
            total += self.likelihood(x) - (logits + 2 * np.log1p(np.exp(-logits))).sum(axis=1)
        return np.where(np.isfinite(total), total, -np.inf)

    def __call__(self, y: Array) -> Array:
        """Return the log posterior density, with interchangeable causes kept in order."""
        return np.where(self.symmetry.ordered(y), self.unordered(y), -np.inf)

    def _gradient(self, y: Array) -> Array:
        moves = 1e-4 * np.eye(y.shape[1])
        points = y[:, None, None] + np.array([moves, -moves])
        values = self.unordered(points.reshape(-1, y.shape[1])).reshape(points.shape[:3])
        with np.errstate(invalid="ignore"):
            return (values[:, 0] - values[:, 1]) / 2e-4

    def approximate(self) -> Mixture:
        """Return a mixture with a component at each mode that a search finds."""
        surface = Surface(self.likelihood)
        starts = [surface.starts(4)]
        if len(self.likelihood.count):
            climb = search(surface)
            order = np.argsort(-climb.value, kind="stable")
            starts.append(np.clip(climb.z[order[climb.converged[order]][:4]], -12, 12))
        y = self._from_params(surface.coordinates.to_params(np.concatenate(starts)))
        far = np.full(y.shape[1], 700.0)
        climb = maximise(
            self.unordered, self._gradient, y, -far, far, iterations=50, difference=1e-3
        )
        if not np.isfinite(climb.value).any():
            raise EstimationError(
                "No parameters were found at which both the prior and the likelihood are "
                "positive. Check that the prior is in the data's time unit, and that no failure "
                "comes before a Pareto threshold."
            )
        modes: list[Array] = []
        order = np.argsort(-climb.value, kind="stable")
        for mode in self.symmetry.sort(climb.z[order[climb.value[order] > climb.value.max() - 15]]):
            if all(np.abs(mode - other).max() > 0.1 for other in modes):
                modes.append(mode)
        centres = np.array(modes)
        with np.errstate(invalid="ignore"):
            hessians = differentiate(self._gradient, centres, np.full(centres.shape, 1e-3))[1]
        curvature, axes = np.linalg.eigh(np.nan_to_num(-hessians, posinf=0, neginf=0))
        variances = 1 / np.maximum(np.abs(curvature), 0.1)
        matrices = (axes * variances[:, None]) @ axes.transpose(0, 2, 1)
        mass = self.unordered(centres) + np.log(variances).sum(axis=1) / 2
        return Mixture(np.exp(mass - mass.max()) + 0.05, centres, matrices)
