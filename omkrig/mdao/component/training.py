"""From a component's training data to the trained surrogate of one output."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from omkrig._types import FloatArray
from omkrig.mdao.component.link import Port, gradient_rows, labels_of, units_of
from omkrig.surrogates.base import Surrogate
from omkrig.surrogates.data import as_numbers
from omkrig.surrogates.defaults import default_surrogate
from omkrig.surrogates.options import as_json


def check_surrogate(name: str, value: object) -> None:
    if value is not None and not isinstance(value, Surrogate):
        raise TypeError(
            f"{name} must be an omkrig surrogate such as omkrig.Kriging(), not {value!r}. "
            "Other surrogates go into MetaModelUnStructuredComp."
        )


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that determines the surrogate of one output, as the user gave it."""

    template: Surrogate | None
    inputs: Mapping[Port, Any]
    output: Port
    values: Any
    gradients: Any
    noise_variance: Any

    def fingerprint(self) -> object:
        """Equal for two recipes that give the same surrogate; arrays changed in place count as changed."""
        template = self.template and (_kind(self.template), self.template._trained)
        data = self.inputs, self.values, self.gradients, self.noise_variance
        return template, self.output, [_contents(part) for part in data]

    def follow(self, last: Surrogate | None) -> Surrogate:
        """The trained surrogate, which is never the template itself. `last` is the one before, for a warm start."""
        template, name = self.template, self.output.name
        trained = template if template is not None and template.trained else None
        if trained is not None and all(data is None for data in (self.values, self.gradients, self.noise_variance)):
            return deepcopy(trained)
        x, y, gradients, noise = self._arrays()
        if trained is not None and _was_trained_on(trained, x, y, gradients, noise):
            return deepcopy(trained)
        if template is None:
            surrogate = default_surrogate(*x.shape, gradients=gradients is not None, noisy=noise is not None)
        else:
            warm = last is not None and template.options["warm_start"] and _kind(last) == _kind(template)
            surrogate = deepcopy(last if last is not None and warm else template)
        ports = list(self.inputs)
        try:
            surrogate.train(
                x,
                y,
                gradients=gradients,
                noise_variance=noise,
                input_names=labels_of(ports),
                output_names=self.output.labels,
                input_units=units_of(ports),
                output_units=units_of([self.output]),
            )
        except ValueError as error:
            raise ValueError(f"Cannot train the output {name!r}: {error}") from error
        return surrogate

    def _arrays(self) -> tuple[FloatArray, FloatArray, FloatArray | None, FloatArray | None]:
        """x (n, d), y (n,) or (n, k), gradients (n, k, d) and noise variances."""
        y, blocks = self.output.rows(self.values), {port: port.rows(data) for port, data in self.inputs.items()}
        for port, block in blocks.items():
            if len(block) != len(y):
                raise ValueError(
                    f"Every variable needs the same number of training points, but {port.name!r} has {len(block)} "
                    f"and {self.output.name!r} has {len(y)}."
                )
        gradients = None if self.gradients is None else gradient_rows(self.gradients, self.output, [*blocks], len(y))
        noise = None if self.noise_variance is None else as_numbers("noise_variance", self.noise_variance)
        noise = noise.reshape(len(noise), -1) if noise is not None and noise.ndim > 2 else noise
        return np.hstack([*blocks.values()]), y[:, 0] if self.output.size == 1 else y, gradients, noise


def _kind(surrogate: Surrogate) -> object:
    return type(surrogate), as_json(surrogate.options)


def _contents(data: Any) -> object:
    if isinstance(data, Mapping):
        return [(key, _contents(value)) for key, value in data.items()]
    array = None if data is None else as_numbers("Training data", data)
    return None if array is None else (array.shape, array.tobytes())


def _was_trained_on(
    surrogate: Surrogate, x: FloatArray, y: FloatArray, gradients: FloatArray | None, noise: FloatArray | None
) -> bool:
    held = surrogate._state.data
    same = np.array_equal(held.x, x) and np.array_equal(held.y, y.reshape(len(y), -1))
    if same and gradients is not None:
        same = held.gradients is not None and np.array_equal(held.gradients, gradients, equal_nan=True)
    if same and noise is not None:
        known = held.noise_variance
        same = known is not None and noise.size in (1, known.size) and bool(np.all(known.ravel() == noise.ravel()))
    return same
