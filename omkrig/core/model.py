"""What every kind of kriging provides: a method, which fits a sample, and the model that it returns."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from omkrig._types import FloatArray
from omkrig.core.basis import FAMILIES, Basis
from omkrig.core.kernels import KERNELS, Kernel
from omkrig.core.sample import Sample

MAX_DEGREE = 100  # of a stored trend term


class Prediction(NamedTuple):
    """Mean and deviation (p,) at p points and, if they were asked for, their gradients (p, d)."""

    mean: FloatArray
    std: FloatArray
    mean_gradient: FloatArray = np.empty((0, 0))
    std_gradient: FloatArray = np.empty((0, 0))


class HeldOut(NamedTuple):
    """Each site's value predicted without that site: observed less predicted, and its deviation, noise included."""

    residuals: FloatArray
    std: FloatArray


@dataclass(frozen=True, eq=False)
class Settings:
    """All that training decides. With the sample, they determine the model."""

    kernel: Kernel
    basis: Basis
    noise_ratio: float = 0.0  # see `Noise`
    nugget: float = 0.0  # the least that worked, on top of any that the user asked for
    variance: float | None = None  # σ²; None to estimate it
    calibration: float = 1.0  # multiplies every deviation
    notes: dict[str, Any] = field(default_factory=dict)  # plain JSON; `summary` shows each under its key
    parts: dict[str, Any] = field(default_factory=dict)  # plain JSON: the rest of a model that is an approximation

    def record(self, sample: Sample) -> dict[str, Any]:
        """As plain JSON, with the length scales in the user's units so that they suit another sample too."""
        return {
            "kernel": self.kernel.name,
            "length_scales": (self.kernel.lengths * sample.x_scale).tolist(),
            "scaled_lengths": self.kernel.lengths.tolist(),
            **self.kernel.record(),
            "family": self.basis.family,
            "terms": [[[int(k), int(row[k])] for k in np.flatnonzero(row)] for row in self.basis.degrees],
            "noise_ratio": self.noise_ratio,
            "nugget": self.nugget,
            "variance": self.variance,
            "calibration": self.calibration,
            "notes": self.notes,
            **({"parts": self.parts} if self.parts else {}),
        }

    @classmethod
    def from_record(cls, record: dict[str, Any], sample: Sample) -> Self:
        """The inverse of `record`. Raises ValueError, TypeError or LookupError if the record is damaged."""
        lengths = np.array(record["length_scales"], dtype=float).reshape(sample.dimension) / sample.x_scale
        if "scaled_lengths" in record and np.allclose(record["scaled_lengths"], lengths, rtol=1e-14, atol=0):
            lengths = np.array(record["scaled_lengths"], dtype=float)  # the last bit shows in an ill-conditioned model
        variance = None if record["variance"] is None else float(record["variance"])
        ratio, nugget, calibration = (float(record[key]) for key in ("noise_ratio", "nugget", "calibration"))
        positive = np.array([*lengths, calibration, 1.0 if variance is None else variance])
        valid = np.all((positive > 0) & (positive < np.inf)) and 0 <= ratio < np.inf and 0 <= nugget < 1
        if not valid or lengths.min() < 1e-100:  # whose inverse squares would overflow
            raise ValueError("a hyperparameter is out of range")
        kernel, basis = KERNELS[record["kernel"]].from_record(lengths, record), _basis(record, sample)
        return cls(
            kernel, basis, ratio, nugget, variance, calibration, {**record["notes"]}, {**record.get("parts", {})}
        )


def _basis(record: dict[str, Any], sample: Sample) -> Basis:
    terms, dimension = record["terms"], sample.dimension
    if not 0 < len(terms) <= len(sample) * (1 if sample.gradients is None else 1 + dimension):
        raise ValueError("there are no trend terms, or more than observations")
    if record["family"] not in FAMILIES:
        raise ValueError("the trend's family of polynomials is unknown")
    if len({tuple(sorted(map(tuple, term))) for term in terms}) < len(terms):
        raise ValueError("a trend term is repeated")
    degrees = np.zeros((len(terms), dimension), dtype=np.int64)
    for row, term in zip(degrees, terms, strict=True):
        for k, degree in term:
            if not (type(k) is type(degree) is int and 0 <= k < dimension and 0 < degree <= MAX_DEGREE):
                raise ValueError("a trend term is out of range")
            row[k] = degree
    return Basis(degrees, record["family"])


class Model(Protocol):
    """A fitted model of one output, in its sample's scaling. It is immutable, and safe under complex step."""

    @property
    def settings(self) -> Settings: ...

    @property
    def size(self) -> int:
        """About how many numbers the prediction of one point holds at once."""

    @property
    def log_likelihood(self) -> float: ...

    def mean(self, x: FloatArray) -> FloatArray:
        """In the precision of x."""

    def std(self, x: FloatArray) -> FloatArray: ...

    def mean_gradient(self, x: FloatArray) -> FloatArray: ...

    def predict(self, x: FloatArray, *, gradients: bool = False) -> Prediction: ...

    def leave_one_out(self) -> HeldOut: ...


class Method(Protocol):
    """A way to fit one output."""

    def fit(self, sample: Sample, start: Settings | None = None) -> Model:
        """Train. Given the settings of a fit to similar data as a `start`, a short local search is enough."""

    def condition(self, sample: Sample, settings: Settings) -> Model:
        """The model that these settings give on this sample, without any search."""
