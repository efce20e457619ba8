"""The bridge from a model, its data and a prior to the arrays on which restoration runs."""

import numpy as np

from maskedrisks._typing import Array
from maskedrisks.data.table import MaskedData
from maskedrisks.errors import EstimationError
from maskedrisks.inference.diagnosis import require_failures
from maskedrisks.inference.restoration_runs import CompiledRuns, Point, Runs
from maskedrisks.inference.weibull_steps import Hyperparameters, Lifetimes
from maskedrisks.model.coordinates import Coordinates, parameter_limits
from maskedrisks.model.families import Weibull
from maskedrisks.model.likelihood import Likelihood
from maskedrisks.model.masking import IgnorableMasking
from maskedrisks.model.model_prior import ModelPrior, PriorSpec
from maskedrisks.model.priors import GeneralizedInverseGamma, ScaledBeta
from maskedrisks.model.series import SeriesModel
from maskedrisks.model.symmetry import Symmetry


class Problem:
    """A posterior for Weibull causes, with the runs that explore it."""

    def __init__(
        self, model: SeriesModel, data: MaskedData, prior: PriorSpec, *, penalise: bool, fast: bool
    ) -> None:
        _check(model)
        self.model, self.likelihood = model, Likelihood(model, data)
        require_failures(self.likelihood)
        sample = Lifetimes.from_data(data, model.causes)
        self.prior = ModelPrior(self.likelihood, prior)
        self.coordinates = Coordinates(self.likelihood)
        self.symmetry = Symmetry(self.likelihood, self.prior.of)
        lower, upper = self.to_arrays(np.array(parameter_limits(self.likelihood)))[0]
        hyperparameters = self._hyperparameters() if penalise else None
        self.runs = (CompiledRuns if fast else Runs)(sample, (lower, upper), hyperparameters)

    def _hyperparameters(self) -> Hyperparameters:
        model, rows = self.model, []
        for j in range(len(model.causes)):
            shape, scale = model.name_of(j, "shape"), model.name_of(j, "scale")
            if shape in model.fixed:
                on_shape = ScaledBeta(1, 1, model.fixed[shape] / 2, model.fixed[shape] * 2)
            elif (
                isinstance(given := self.prior.of(shape), ScaledBeta) and min(given.a, given.b) >= 1
            ):
                on_shape = given
            else:
                raise _needs(f"ScaledBeta(a, b, lower, upper), with a, b >= 1, on {shape}")
            if not isinstance(on_scale := self.prior.of(scale), GeneralizedInverseGamma):
                raise _needs(f"GeneralizedInverseGamma(a, b) on {scale}")
            rows.append((*on_shape.support, on_shape.a, on_shape.b, on_scale.a, on_scale.b))
        return Hyperparameters(*np.array(rows, float).T)

    def to_arrays(self, points: Array) -> Point:
        """Turn rows that follow ``model.names`` into shapes and log scales by cause."""
        shapes, scales = zip(*self.model.expand(points).causes, strict=True)
        with np.errstate(divide="ignore"):
            return np.hstack(shapes), np.log(np.hstack(scales))

    def to_points(self, point: Point) -> Array:
        """Invert `to_arrays`."""
        model = self.model
        with np.errstate(over="ignore"):
            values = {"shape": point[0], "scale": np.exp(point[1])}
        named = {
            model.name_of(j, name): by_cause[:, j]
            for name, by_cause in values.items()
            for j in range(len(model.causes))
        }
        return np.column_stack([named[name] for name in model.names])

    def log_posterior(self, z: Array) -> Array:
        """Return the log density of the coordinates, up to a constant, with causes in order."""
        with np.errstate(all="ignore"):
            points = self.coordinates.to_params(z)
            total = self.prior.log_density(points) + self.coordinates.log_jacobian(z, points)
        possible = np.isfinite(total) & self.symmetry.ordered(points)
        if possible.any():
            total[possible] += self.runs.log_likelihood(self.to_arrays(points[possible]))
        return np.where(possible, total, -np.inf)


def _needs(wanted: str) -> EstimationError:
    return EstimationError(
        f"maximise='posterior' needs the prior {wanted}. Give that, or use "
        "maximise='likelihood', which takes any proper prior."
    )


def _check(model: SeriesModel) -> None:
    if any(type(family) is not Weibull for family in model.families):
        fault = "a cause that is not Weibull (write an exponential one as Weibull(shape=1))"
    elif model.masking != IgnorableMasking():
        fault = "a model of the masking"
    elif model.shared or any(name.startswith("scale") for name in model.fixed):
        fault = "a shared parameter or a fixed scale"
    else:
        return
    raise EstimationError(f"Bayesian restoration cannot take {fault}. Use model.sample.")
