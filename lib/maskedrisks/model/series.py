"""The series system: a lifetime family for each cause, and a masking mechanism."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from maskedrisks._typing import Array, Params, Seed
from maskedrisks.data.table import MaskedData
from maskedrisks.model.family import Family
from maskedrisks.model.likelihood import Likelihood
from maskedrisks.model.masking import IgnorableMasking, Masking
from maskedrisks.model.observation import Complete, Observation
from maskedrisks.model.parameters import Parameter
from maskedrisks.model.simulation import simulate

if TYPE_CHECKING:
    from maskedrisks.inference.fit import Fit
    from maskedrisks.inference.posterior import Posterior
    from maskedrisks.model.model_prior import PriorSpec


class Values(NamedTuple):
    """Several parameter sets, fixed values filled in, as families and mechanisms take them."""

    causes: list[tuple[Array, ...]]
    """For each cause, its parameters in order, each of shape (sets, 1)."""
    masking: Array
    """Shape (sets, parameters of the mechanism)."""


@dataclass(frozen=True, init=False, repr=False, eq=False)
class SeriesModel:
    """A system that fails when the first of its independent causes does.

    A failure at time t with candidate set M contributes ``R(t) * sum(P(M | t, j) * h_j(t) for
    j in M)`` to the likelihood, and a survivor ``R(t)``, the product of the causes'
    reliabilities.

    Parameters
    ----------
    families : list of Family, or dict from label to Family
        The causes. A list labels them 1, 2, ...
    masking : Masking, optional
        By default `IgnorableMasking`.
    fixed : dict, optional
        Parameters held at known values, such as ``{"shape[1]": 2}``. They are left out of
        `names` and of every estimate.
    shared : str or list of str, optional
        Parameters that the causes have in common: ``"shape"`` gives one parameter ``shape``.

    Examples
    --------
    >>> import maskedrisks as mr
    >>> mr.SeriesModel({"seal": mr.Weibull(), "board": mr.Exponential()}).names
    ('shape[seal]', 'scale[seal]', 'rate[board]')
    >>> mr.SeriesModel([mr.Weibull(), mr.Weibull()], shared="shape").names
    ('shape', 'scale[1]', 'scale[2]')
    """

    causes: tuple[str, ...]
    families: tuple[Family, ...]
    masking: Masking
    shared: tuple[str, ...]
    parameters: tuple[Parameter, ...]
    names: tuple[str, ...]
    _fixed: dict[str, float]
    _cause_slots: list[list[int]]
    _masking_slots: list[int]

    def __init__(
        self,
        families: Sequence[Family] | Mapping[Any, Family] | Family,
        masking: Masking | None = None,
        *,
        fixed: Mapping[str, float] | None = None,
        shared: str | Iterable[str] = (),
    ) -> None:
        causes, laws = _label(families)
        masking = IgnorableMasking() if masking is None else masking
        if not isinstance(masking, Masking):
            raise TypeError(f"masking must be like mr.SymmetricMasking(), not {masking!r}.")
        if not isinstance(shared, Iterable):
            raise TypeError(f"shared must name a parameter, as in shared='shape', not {shared!r}.")
        common = (shared,) if isinstance(shared, str) else tuple(shared)
        vars(self).update(causes=causes, families=laws, masking=masking, shared=common)

        every: dict[str, Parameter] = {}
        held: dict[str, float] = {}
        for j, family in enumerate(laws):
            for parameter in family.parameters:
                name, stretch = self.name_of(j, parameter.name), parameter.stretch
                stretch = stretch and (self.name_of(j, stretch[0]), stretch[1])
                every[name] = replace(parameter, name=name, stretch=stretch)
                if parameter.name in family.fixed:
                    held[name] = family.fixed[parameter.name]
        if missing := [name for name in common if name not in every]:
            raise ValueError(f"No cause has a free parameter {missing[0]!r} to share.")
        own = masking.parameters(causes)
        every |= {parameter.name: parameter for parameter in own}
        for name, value in (fixed or {}).items():
            if name not in every:
                raise ValueError(f"Cannot fix {name!r}: the parameters are {', '.join(every)}.")
            held[name] = every[name].check(value)

        names = tuple(name for name in every if name not in held)
        slot = {name: index for index, name in enumerate([*names, *held])}
        vars(self).update(
            names=names,
            parameters=tuple(every[name] for name in names),
            _fixed=held,
            _masking_slots=[slot[parameter.name] for parameter in own],
            _cause_slots=[
                [slot[self.name_of(j, parameter.name)] for parameter in family.parameters]
                for j, family in enumerate(laws)
            ],
        )

    @property
    def fixed(self) -> Mapping[str, float]:
        """The parameters held at known values."""
        return MappingProxyType(self._fixed)

    def fit(self, data: MaskedData) -> "Fit":
        """Find the highest maximum of the likelihood.

        No starting values are needed, and the answer depends on neither chance nor the time
        unit. Causes that the data cannot tell apart are numbered by increasing shape.

        Raises
        ------
        EstimationError
            If the data hold no failure.

        Warns
        -----
        IdentifiabilityWarning
            If a shape lies on the edge of its range, two shapes coincide, a cause vanishes,
            or the likelihood is flat in some direction.

        Examples
        --------
        >>> import maskedrisks as mr
        >>> fit = mr.SeriesModel([mr.Weibull(), mr.Weibull()]).fit(mr.datasets.windshield())
        >>> round(fit.loglik, 5)
        -170.43109
        """
        # The estimators depend on the model, not the reverse: hence the late imports.
        from maskedrisks.inference.maximum_likelihood import fit

        return fit(self, data)

    def sample(
        self,
        data: MaskedData,
        *,
        prior: "PriorSpec" = None,
        seed: Seed = None,
        walkers: int | None = None,
        steps: int | None = None,
        warmup: int = 100,
        moves: Any = None,
    ) -> "Posterior":
        """Draw from the posterior with emcee.

        Parameters
        ----------
        data : MaskedData
        prior : dict, optional
            From parameter names to priors; see `maskedrisks.priors`, also for the default.
        seed : int or numpy.random.Generator, optional
        walkers : int, optional
            By default 64, or four a parameter if that is more.
        steps : int, optional
            Steps kept from each walker. By default 500, doubled up to three times while the
            diagnostics fail.
        warmup : int
            Steps discarded first.
        moves : emcee move or list, optional
            Replaces the default: a fitted independence move, mixed with differential evolution.

        Warns
        -----
        ConvergenceWarning
            If R-hat exceeds 1.01 or an effective sample size is below 400.

        Examples
        --------
        >>> import maskedrisks as mr
        >>> post = mr.SeriesModel([mr.Exponential()] * 2).sample(mr.datasets.mice(), seed=1)
        >>> round(float(post.params["rate[1]"]), 4)
        0.0011
        """
        from maskedrisks.inference.ensemble import sample

        return sample(self, data, prior, seed, walkers, steps, warmup, moves)

    def loglik(self, data: MaskedData, params: Params) -> Any:
        """Return the log-likelihood: a float, or an array if ``params`` holds arrays.

        Examples
        --------
        >>> import maskedrisks as mr
        >>> model = mr.SeriesModel([mr.Exponential()] * 2)
        >>> model.loglik(mr.datasets.mice(), {"rate[1]": [1e-3, 2e-3], "rate[2]": 2e-4}).round(1)
        array([-465.5, -475.5])
        """
        likelihood = Likelihood(self, data)
        points = likelihood.model.vector(params)
        likelihood.warn_of_omissions()
        values = likelihood(points.reshape(int(np.prod(points.shape[:-1])), points.shape[-1]))
        return float(values[0]) if points.ndim == 1 else values.reshape(points.shape[:-1])

    def simulate(
        self, params: Params, n: int, *, observation: Observation | None = None, seed: Seed = None
    ) -> MaskedData:
        """Simulate a test of ``n`` units, followed to failure unless ``observation`` is given.

        Examples
        --------
        >>> import maskedrisks as mr
        >>> model = mr.SeriesModel([mr.Exponential()] * 2, masking=mr.SymmetricMasking())
        >>> truth = {"rate[1]": 1.0, "rate[2]": 2.0, "masked": 0.3}
        >>> model.simulate(truth, 50, observation=mr.TypeII(20), seed=1).n_failures
        20
        """
        point = self.vector(params)
        if point.ndim != 1:
            raise ValueError("simulate takes one value for each parameter.")
        return simulate(self, point, n, observation or Complete(), np.random.default_rng(seed))

    def fix(self, values: Mapping[str, float]) -> "SeriesModel":
        """Return a copy of the model with more parameters held at known values."""
        return self._with(self.masking, {**self._fixed, **values})

    def _with(self, masking: Masking, fixed: Mapping[str, float]) -> "SeriesModel":
        families = dict(zip(self.causes, self.families, strict=True))
        return SeriesModel(families, masking, fixed=fixed, shared=self.shared)

    def name_of(self, index: int, parameter: str) -> str:
        """Return the full name of a parameter of the cause at ``index`` (from 0).

        :meta private:
        """
        family = self.families[index]
        kind = {one.name: one.kind for one in family.parameters}[parameter]
        common = parameter in self.shared or kind == "threshold"
        if common and parameter not in family.fixed:
            return parameter
        return f"{parameter}[{self.causes[index]}]"

    def vector(self, params: Params) -> Array:
        """Return checked parameters as an array whose last axis follows `names`.

        :meta private:
        """
        if isinstance(params, Mapping | pd.Series | pd.DataFrame):
            given = list(params.keys())
            wrong = [f"{name} is missing" for name in self.names if name not in given]
            wrong += [f"{name} is not free" for name in given if name not in self.names]
            if wrong:
                raise ValueError(f"{'; '.join(wrong)}. The parameters are {', '.join(self.names)}.")
            columns = np.broadcast_arrays(*(np.asarray(params[name], float) for name in self.names))
            points = np.stack(columns, axis=-1) if columns else np.empty(0)
        else:
            points = np.array(params, float, ndmin=1)
            if points.shape[-1] != len(self.names):
                raise ValueError(f"Give one value for each of {', '.join(self.names)}.")
        for index, parameter in enumerate(self.parameters):
            parameter.check(points[..., index].min())
            parameter.check(points[..., index].max())
        return points

    def expand(self, points: Array) -> Values:
        """Deal out parameter sets, shape (sets, names), to the families and the mechanism.

        :meta private:
        """
        if self._fixed:
            held = np.broadcast_to(list(self._fixed.values()), (len(points), len(self._fixed)))
            points = np.concatenate([points, held], axis=1)
        causes = [tuple(points[:, slot, None] for slot in slots) for slots in self._cause_slots]
        return Values(causes, points[:, self._masking_slots])

    def __repr__(self) -> str:
        parts = [repr(dict(zip(self.causes, self.families, strict=True)))]
        if self.masking != IgnorableMasking():
            parts.append(f"masking={self.masking!r}")
        if self._fixed:
            parts.append(f"fixed={self._fixed!r}")
        if self.shared:
            parts.append(f"shared={self.shared!r}")
        return f"SeriesModel({', '.join(parts)})"


def _label(
    families: Sequence[Family] | Mapping[Any, Family] | Family,
) -> tuple[tuple[str, ...], tuple[Family, ...]]:
    """Return the causes' labels and their families."""
    if isinstance(families, Family | type):
        families = [families]  # type: ignore[list-item]
    if not isinstance(families, Iterable):
        raise TypeError(f"families must be a list such as [mr.Weibull()] * 2, not {families!r}.")
    if not isinstance(families, Mapping):
        families = dict(enumerate(families, start=1))
    causes = tuple(str(label).strip() for label in families)
    if not causes or len(set(causes)) < len(causes):
        raise ValueError("A model needs one cause or more, with distinct labels.")
    for label, family in families.items():
        if not isinstance(family, Family):
            raise TypeError(f"Cause {label} needs a family such as mr.Weibull(), not {family!r}.")
    return causes, tuple(families.values())
