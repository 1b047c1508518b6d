"""Training with gradients: how many length scales the data can settle, and whether their gradients are noisy.

The plain model ties the length scales to the sizes of the partials and takes the gradients as exact. Each of the two
is given up only for a clear gain in likelihood.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import log, sqrt
from typing import Any, NamedTuple

import numpy as np

from omkrig._types import FloatArray
from omkrig.core.basis import Basis
from omkrig.core.kernels import KERNELS, Kernel, make_kernel
from omkrig.core.likelihood import Objective
from omkrig.core.model import Settings
from omkrig.core.observations import Noise
from omkrig.core.sample import Sample
from omkrig.core.training import Optimum, Search, typical_lengths
from omkrig.gradients.jets import slope_variances
from omkrig.gradients.observations import ValuesAndGradients

LENGTH_FORMS = ("auto", "tied", "free")
_FORM_NOTE, _NOISE_NOTE = "length search", "gradient noise"
_GROWTH = 1.5  # of the number of points, after which a warm fit chooses the form again
_NOISE_PROBES = (1e-2, 1e-5, 1e-8)  # noise variances tried, over the variance of a partial
_SMALL = 200  # observations up to which a wider search costs next to nothing
K = dict(noise=6.0, per=0.0, free=1.0)


class Tuned(NamedTuple):
    """The outcome of training."""

    optimum: Optimum
    form: str  # "tied", "free" or "fixed"
    points: int  # on which the form was chosen
    parameters: int

    def settings(self, basis: Basis) -> Settings:
        notes = {_FORM_NOTE: {"form": self.form, "points": self.points}}
        return Settings(self.optimum.kernel, basis, self.optimum.noise_ratio, notes=notes)


def noted(settings: Settings, observations: ValuesAndGradients) -> dict[str, Any]:
    """The notes of a conditioned model, with its noise as a share of the root mean square of the partials."""
    size = float(np.linalg.norm(observations.partials)) / sqrt(max(1, observations.known.sum()))
    noise = sqrt(settings.noise_ratio * (settings.variance or 0.0))
    text = f"{100 * noise / size:.2g}% of a typical partial" if noise and size else "none: gradients are reproduced"
    return settings.notes | {_NOISE_NOTE: text}


@dataclass(frozen=True, eq=False)
class _Exact:
    """An objective with its noise held at zero."""

    objective: Objective

    @property
    def size(self) -> int:
        return self.objective.size

    @property
    def noise(self) -> Noise:
        return Noise()

    def value(self, kernel: Kernel, noise_ratio: float) -> float:
        return self.objective.value(kernel, 0.0)

    def value_and_gradient(self, kernel: Kernel, noise_ratio: float) -> tuple[float, FloatArray]:
        value, gradient = self.objective.value_and_gradient(kernel, 0.0)
        return value, gradient[:-1]


@dataclass(frozen=True, eq=False)
class Tuning:
    """The training of one output."""

    objective: Objective
    observations: ValuesAndGradients
    sample: Sample
    kernel: str
    length_scales: FloatArray | None  # in the user's units; None to estimate them
    prior: bool
    form: str  # one of LENGTH_FORMS
    exact: bool  # the gradients are known to be exact

    def run(self, start: Settings | None = None) -> Tuned:
        """From a `start`, keep its form until the data have outgrown it."""
        points, kept = len(self.sample), None if start is None else start.notes.get(_FORM_NOTE)
        if start is not None and kept and kept["form"] in self._forms and points < _GROWTH * kept["points"]:
            return self._tuned(self._warm(kept["form"], start), kept["form"], kept["points"])
        form = self._forms[0]
        best = self._cold(form) if start is None or self.objective.size <= _SMALL else self._warm(form, start)
        if len(self._forms) > 1 and (free := self._freed(best)):
            best, form = free, "free"
        return self._tuned(best, form, points)

    def _tuned(self, best: Optimum, form: str, points: int) -> Tuned:
        return Tuned(best, form, points, self._directions(form).shape[1] + (best.noise_ratio > 0))

    @cached_property
    def _forms(self) -> tuple[str, ...]:
        """Those allowed, the simplest first."""
        if self.length_scales is not None:
            return ("fixed",)
        if self.form != "auto":
            return (self.form,)
        return ("tied", "free") if self.sample.dimension > 2 and self.observations.known.any() else ("free",)

    @cached_property
    def _centre(self) -> Kernel:
        """Where the search starts and the prior is centred: for a quadratic response, ℓ⁻⁴ follows the activity."""
        if self.length_scales is not None:
            return make_kernel(self.kernel, self.length_scales / self.sample.x_scale)
        typical = typical_lengths(self.sample.dimension, KERNELS[self.kernel].reach)
        return make_kernel(self.kernel, typical * self.observations.activity**-0.25)

    def _directions(self, form: str) -> FloatArray:
        """Tied length scales are ℓₖ = a · activityₖᵇ (after Cheng and Zimmermann): two parameters for any d."""
        dimension = self.sample.dimension
        if form != "tied":
            return np.eye(dimension, dimension if form == "free" else 0)
        logs = np.log(self.observations.activity)
        if logs.std() < 1e-6:
            return np.ones((dimension, 1))
        return np.column_stack([np.ones(dimension), (logs - logs.mean()) / max(logs.std(), 1.0)])

    def _search(self, form: str, *, noisy: bool) -> Search:
        objective = self.objective if noisy else _Exact(self.objective)
        return Search(objective, self._centre, self._directions(form), self.prior and form != "fixed")

    @cached_property
    def _may_be_noisy(self) -> bool:
        return not self.exact and bool(self.observations.partials.any())

    @cached_property
    def _noise_margin(self) -> float:
        """The gain in log likelihood that shows noise."""
        return K["noise"] + K["per"] * self.objective.size

    def _cold(self, form: str) -> Optimum:
        small = self.objective.size <= _SMALL
        exact = self._search(form, noisy=False).cold(restarts=int(small))
        if small and self._may_be_noisy:
            return self._better(exact, self._search(form, noisy=True).cold())
        return self._with_noise_if_shown(form, exact)

    def _warm(self, form: str, start: Settings | Optimum) -> Optimum:
        if not (start.noise_ratio and self._may_be_noisy):
            return self._with_noise_if_shown(form, self._search(form, noisy=False).warm(start))
        noisy = self._search(form, noisy=True).warm(start)
        gain = self.objective.value(noisy.kernel, 0.0) - self.objective.value(noisy.kernel, noisy.noise_ratio)
        if gain > 10 * self._noise_margin:
            return noisy
        return self._better(self._search(form, noisy=False).warm(noisy), noisy)

    def _with_noise_if_shown(self, form: str, exact: Optimum) -> Optimum:
        if not self._may_be_noisy:
            return exact
        kernel, unit = exact.kernel, float(slope_variances(exact.kernel).mean())
        value, ratio = min((self.objective.value(kernel, unit * share), unit * share) for share in _NOISE_PROBES)
        if value > self.objective.value(kernel, 0.0) - 0.1:
            return exact
        return self._better(exact, self._search(form, noisy=True).warm(Optimum(kernel, ratio, value)))

    def _better(self, exact: Optimum, noisy: Optimum) -> Optimum:
        return noisy if noisy.cost < exact.cost - self._noise_margin else exact

    def _freed(self, tied: Optimum) -> Optimum | None:
        """The optimum over d free length scales, if it earns them."""
        margin = K["free"] * (self.sample.dimension - 2)
        free = self._warm("free", tied)
        return free if free.cost < tied.cost - margin else None
