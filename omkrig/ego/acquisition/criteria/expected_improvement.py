"""Expected improvement, and its discount for noise."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.acquisition.criteria.base import Score, log_density, mills_ratio


@dataclass(frozen=True)
class ExpectedImprovement:
    """log EI = log σ + log h(z), with h = φ + zΦ and z = (best - μ) / σ (Ament et al. 2023)."""

    logarithmic: ClassVar[bool] = True

    def __call__(self, mean: FloatArray, std: FloatArray, best: float) -> Score:
        z = (best - mean) / std
        mills = mills_ratio(z)
        # h / φ = 1 + z Φ/φ cancels in the lower tail, where its series takes over.
        inverse = 1 / np.minimum(z, -1.0) ** 2
        ratio = np.where(z > -300, 1 + z * mills, inverse * (1 - inverse * (3 - 15 * inverse)))
        value = np.log(std * ratio) + log_density(np.minimum(z, 30.0))
        return value, -mills / ratio / std, 1 / ratio / std


def noise_discount(std: FloatArray, noise_variance: FloatArray) -> Score:
    """log(1 - τ / √(σ² + τ²)), which augments EI for noise of variance τ², and its partials for σ and τ²."""
    noise, total = np.sqrt(noise_variance), np.sqrt(std * std + noise_variance)
    value = 2 * np.log(std) - np.log(total * (total + noise))  # the same, without cancellation
    return value, noise * (total + noise) / (std * total * total), -(total + noise) / (2 * noise * total * total)
