"""Training with gradients: how many length scales the data can settle, and whether their gradients are noisy.

The plain model ties the length scales to the sizes of the partials and takes the gradients as exact. Each of the two
is given up only for a clear gain in likelihood.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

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
FORM_NOTE = "length search"
_GROWTH = 1.5  # once the number of points has changed by this factor, a warm fit starts afresh
_NOISE_PROBES = (1e-1, 1e-3, 1e-5, 1e-7)  # noise variances tried, over the variance of a partial
_SMALL = 200  # observations up to which a wider search costs next to nothing
_NOISE_GAIN = 3.0  # in log likelihood, below which the gradients count as exact
_FREE_GAIN = 0.2  # in log likelihood for each partial: free length scales must cut the typical error by a fifth


class Tuned(NamedTuple):
    """The outcome of training."""

    optimum: Optimum
    form: str  # "tied", "free" or "fixed"
    points: int  # on which the form was chosen
    parameters: int

    def settings(self, basis: Basis) -> Settings:
        notes = {FORM_NOTE: {"form": self.form, "points": self.points}}
        return Settings(self.optimum.kernel, basis, self.optimum.noise_ratio, notes=notes)


@dataclass(frozen=True, eq=False)
class Noiseless:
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
        points, kept = len(self.sample), None if start is None else start.notes.get(FORM_NOTE)
        if start and kept and kept["form"] in self._forms and 1 / _GROWTH < points / kept["points"] < _GROWTH:
            return self._tuned(self._warm(kept["form"], start), kept["form"], kept["points"])
        form = self._forms[0]
        best = self._cold(form)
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
    def _activity(self) -> FloatArray:
        """With a little added, because a partial that vanishes at a few points does not show an inert input."""
        return self.observations.activity + 0.1 / np.maximum(self.observations.known.sum(axis=1), 1) ** 3

    @cached_property
    def _centre(self) -> Kernel:
        """Where the search starts and the prior is centred: for a quadratic response, ℓ⁻⁴ follows the activity."""
        if self.length_scales is not None:
            return make_kernel(self.kernel, self.length_scales / self.sample.x_scale)
        typical = typical_lengths(self.sample.dimension, KERNELS[self.kernel].reach)
        return make_kernel(self.kernel, typical * self._activity**-0.25)

    def _directions(self, form: str) -> FloatArray:
        """Tied length scales are ℓₖ = a · activityₖᵇ: two parameters for any d."""
        dimension = self.sample.dimension
        if form != "tied":
            return np.eye(dimension, dimension if form == "free" else 0)
        logs = np.log(self._activity)
        if logs.std() < 1e-6:
            return np.ones((dimension, 1))
        return np.column_stack([np.ones(dimension), (logs - logs.mean()) / max(logs.std(), 1.0)])

    def _search(self, form: str, *, noisy: bool) -> Search:
        objective = self.objective if noisy else Noiseless(self.objective)
        return Search(objective, self._centre, self._directions(form), self.prior and form != "fixed")

    @cached_property
    def _may_be_noisy(self) -> bool:
        return not self.exact and bool(self.observations.partials.any())

    def _cold(self, form: str) -> Optimum:
        small = self.objective.size <= _SMALL
        exact = self._search(form, noisy=False).cold(restarts=int(small))
        best = self._with_noise_if_shown(form, exact, cold=True)
        if small and self._may_be_noisy:
            rival = self._better(exact, self._search(form, noisy=True).cold())
            return rival if rival.cost < best.cost else best
        return best

    def _warm(self, form: str, start: Settings | Optimum) -> Optimum:
        if not (start.noise_ratio and self._may_be_noisy):
            return self._with_noise_if_shown(form, self._search(form, noisy=False).warm(start))
        noisy = self._search(form, noisy=True).warm(start)
        gain = self.objective.value(noisy.kernel, 0.0) - self.objective.value(noisy.kernel, noisy.noise_ratio)
        if gain > 10 * _NOISE_GAIN:
            return noisy
        return self._better(self._search(form, noisy=False).warm(noisy), noisy)

    def _with_noise_if_shown(self, form: str, exact: Optimum, *, cold: bool = False) -> Optimum:
        if not self._may_be_noisy:
            return exact
        stretches = (1.0, 2.0) if cold and form != "fixed" else (1.0,)
        probes = [self._probe(exact.kernel, stretch, share) for stretch in stretches for share in _NOISE_PROBES]
        best = min(probes, key=lambda probe: probe.cost)
        if best.cost > self.objective.value(exact.kernel, 0.0) - 0.1:
            return exact
        return self._better(exact, self._search(form, noisy=True).warm(best))

    def _probe(self, kernel: Kernel, stretch: float, share: float) -> Optimum:
        kernel = replace(kernel, lengths=stretch * kernel.lengths)
        ratio = share * float(slope_variances(kernel).mean())
        return Optimum(kernel, ratio, self.objective.value(kernel, ratio))

    def _better(self, exact: Optimum, noisy: Optimum) -> Optimum:
        return noisy if noisy.cost < exact.cost - _NOISE_GAIN else exact

    def _freed(self, tied: Optimum) -> Optimum | None:
        """The optimum over d free length scales, if it earns them."""
        known = self.observations.known
        margin = (len(known) - 2) * known.mean() + _FREE_GAIN * (self.objective.size - len(self.sample))
        free = self._warm("free", tied)
        return free if free.cost < tied.cost - margin else None
