"""The kriging of a trust region: a few close points, modelled for precision at their centre."""

from dataclasses import dataclass, replace

import numpy as np

from omkrig.core.basis import Basis, total_order_size
from omkrig.core.kernels import Gaussian
from omkrig.core.likelihood import Likelihood
from omkrig.core.sample import Sample
from omkrig.core.training import Search
from omkrig.core.universal import Universal
from omkrig.gradients.observations import ValuesAndGradients
from omkrig.gradients.tuning import Noiseless

_UNEXPLAINED = 0.01  # share of the variance that a quadratic may leave


@dataclass(frozen=True, eq=False)
class LocalValues(Universal):
    """Takes a quadratic trend once the points can easily spare its terms, or show one, as near an optimum."""

    def full_basis(self, sample: Sample) -> Basis:
        if len(sample) >= 1.3 * total_order_size(sample.dimension, 2) + 2:
            basis = Universal(order=2).full_basis(sample)
            design = basis.values(sample.x)
            residuals = sample.y - design @ np.linalg.lstsq(design, sample.y)[0]
            spare = len(sample) - len(basis)
            if spare >= 2 * len(basis) or residuals @ residuals < _UNEXPLAINED * spare:
                return basis
        return super().full_basis(sample)


@dataclass(frozen=True, eq=False)
class LocalGradients(Universal):
    """Direct gradient-enhanced kriging with an estimated noise on the gradients.

    Along a descent, neither the spread of the points nor the size of their partials says how fast the response bends
    in each input. So the length scales are drawn towards one common length in the unit cube.
    """

    def observe(self, sample: Sample) -> ValuesAndGradients:
        return ValuesAndGradients.of(sample, 0.0)

    def search(self, sample: Sample, basis: Basis) -> Search:
        observations = self.observe(sample)
        extent = np.linalg.norm(np.ptp(sample.x, axis=0) * sample.x_scale)
        likelihood = Likelihood(observations, observations.design(basis))
        search = Search(likelihood, Gaussian(extent / sample.x_scale), tolerance=0.01)  # the next round searches on
        if len(sample) > sample.dimension:
            return search
        # Points that do not span the inputs would have the fit call stiff inputs inert, and curvature noise.
        return replace(search, objective=Noiseless(likelihood), directions=np.ones((sample.dimension, 1)))
