"""Model inputs that are drawn from distributions, anew for each run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import openmdao.api as om
from scipy.stats import rv_continuous, rv_discrete

from omkrig._types import FloatArray
from omkrig.mdao import internals
from omkrig.mdao.driver.variables import Layout, independent_sources


@dataclass(frozen=True)
class Draw:
    """One random input of one Problem."""

    name: str
    source: str
    shape: tuple[int, ...]
    distribution: Any
    size: tuple[int, ...] | None = None  # variates to ask for; None if a single one fills the input

    def __call__(self, rng: np.random.Generator) -> FloatArray:
        return self.variates(rng).reshape(self.shape)

    def variates(self, rng: np.random.Generator) -> FloatArray:
        if hasattr(self.distribution, "rvs"):
            size = {} if self.size is None else {"size": self.size}
            return np.asarray(self.distribution.rvs(random_state=rng, **size), dtype=float)
        return np.asarray(self.distribution.sample(self.size or (), rng=rng), dtype=float)

    def fingerprint(self) -> FloatArray:
        """Numbers that change with the distribution, by which a journal tells that it is of another problem."""
        rng = np.random.default_rng(0)
        return np.array([self(rng) for _ in range(32)])


@dataclass(frozen=True)
class RandomInputs:
    """The distributions by input name, and the seed of the runs' streams. Unlike a Problem, it can be pickled."""

    distributions: Mapping[str, Any]
    seed: int

    def first_stream(self) -> np.random.Generator:
        """For a run that comes before any proposal."""
        return np.random.default_rng([self.seed, 2])

    def bound_to(self, problem: om.Problem, layout: Layout) -> tuple[Draw, ...]:
        """The inputs of this Problem, by name, so that the order in which they were given changes no draw."""
        draws: dict[str, Draw] = {}
        for name, distribution in sorted(self.distributions.items()):
            source = _source(problem.model, name, layout)
            if source in draws:
                raise ValueError(f"random_inputs names one variable twice: as {draws[source].name!r} and {name!r}.")
            draws[source] = _sized(Draw(name, source, np.shape(problem.get_val(name, get_remote=True)), distribution))
        return tuple(draws.values())


def check_distributions(option: str, given: Any) -> None:
    """Refuse anything but a mapping from names to distributions, of scipy's older kind or its newer."""
    example = "such as {'load': scipy.stats.norm(100, 5)}"
    if given is not None and not isinstance(given, Mapping):
        raise TypeError(f"The option {option} must be a dict, {example}, not {given!r}.")
    for name, distribution in (given or {}).items():
        if not isinstance(name, str) or not (hasattr(distribution, "rvs") or hasattr(distribution, "icdf")):
            raise TypeError(
                f"{option} must map names to scipy distributions, {example}; got {name!r}: {distribution!r}."
            )


def _source(model: om.Group, name: str, layout: Layout) -> str:
    independent = independent_sources(model)
    try:
        source = model.get_source(name)
    except (KeyError, RuntimeError):
        raise ValueError(
            f"random_inputs names {name!r}, which is not in the model. Its free inputs are {sorted(independent)}."
        ) from None
    if internals.output_metadata(model, source) is None:
        raise ValueError(f"The random input {name!r} is discrete. Make it continuous: it can still take whole numbers.")
    if source not in independent.values():
        raise ValueError(
            f"The random input {name!r} is computed by the model ({source}), which would overwrite a draw."
        )
    if source in {each.source for each in layout.design}:
        raise ValueError(
            f"{name!r} cannot be both a design variable and a random input. "
            "Give the model a separate random factor or offset, which it applies to the design variable."
        )
    return source


def _sized(draw: Draw) -> Draw:
    """A scalar distribution fills an array with independent values; any other must fit it."""
    rng = np.random.default_rng(0)
    try:
        single = draw.variates(rng)
        if single.squeeze().shape != np.empty(draw.shape).squeeze().shape:
            # The size that a univariate distribution is asked for includes its parameters' axes; others add theirs.
            whole = single.ndim == 0 or isinstance(
                getattr(draw.distribution, "dist", None), rv_continuous | rv_discrete
            )
            draw = replace(draw, size=draw.shape if whole else draw.shape[: len(draw.shape) - single.ndim])
        finite = np.isfinite(draw(rng)).all()
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The distribution of {draw.name!r} cannot fill that input's shape {draw.shape} ({error}). "
            "Give it valid parameters that are scalars or have that shape."
        ) from None
    if not finite:
        raise ValueError(f"The distribution of {draw.name!r} gives values that are not finite. Check its parameters.")
    return draw
