"""All that a Problem carries from one run to the next: to start each run from, and to hand to a worker."""

import pickle
import warnings
import zlib
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from enum import Enum
from numbers import Real
from os import PathLike, fspath
from typing import Any, Self

import numpy as np
import openmdao.api as om

from omkrig.mdao import internals
from omkrig.mdao.driver.variables import promoted_names

_DEPTH = 8  # levels of a discrete value that its checksum covers, which also ends a cycle


class State:
    """The variables of a Problem and of those within it, as they are now."""

    def __init__(self, problem: om.Problem) -> None:
        self._models = [each.model for each in internals.problems_within(problem).values()]
        self._vectors = [
            (vector, vector.asarray(copy=True)) for model in self._models for vector in model.get_nonlinear_vectors()
        ]
        self._discrete = [
            (values, name, _copied(value))
            for model in self._models
            for values in internals.discrete_values(model)
            for name, value in values.items()
        ]

    def restore(self) -> None:
        for vector, values in self._vectors:
            vector.set_val(values)
        for values, name, value in self._discrete:
            values[name] = _copied(value)
        for model in self._models:
            internals.forget_solves(model)


@dataclass(frozen=True)
class Handover:
    """The driver's state by name, which unlike a Problem can be pickled."""

    values: dict[str, Any]
    unsent: dict[str, float]  # the checksums of discrete values that cannot be pickled
    options: dict[str, Any]

    @classmethod
    def of(cls, problem: om.Problem) -> Self:
        values, unsent = {}, {}
        for name, (owner, source) in _outputs(problem).items():
            value = owner.get_val(source)
            if _can_pickle(value):
                values[name] = _copied(value)
            else:
                unsent[name] = checksum(value)
        return cls(values, unsent, _options(problem))

    def apply(self, problem: om.Problem) -> None:
        """Give the state to a worker's Problem, or say what keeps that from being the driver's."""
        for name, (owner, source) in _outputs(problem).items():
            own = owner.get_val(source)
            if name in self.unsent and checksum(own) != self.unsent[name]:
                raise ValueError(
                    f"The discrete variable {name!r} cannot be pickled, and problem_factory gives it another value "
                    "than the driver's. Set it in the factory."
                )
            if name not in self.values:
                continue
            value = self.values[name]
            if internals.output_metadata(owner.model, source) is not None and np.shape(own) != np.shape(value):
                raise ValueError(
                    f"problem_factory builds another problem than the driver's ({name!r} has the shape "
                    f"{np.shape(own)}, not {np.shape(value)})."
                )
            owner.set_val(source, _copied(value))
        for name, value in _options(problem).items():
            if checksum(value) != checksum(self.options.get(name, value)):
                warnings.warn(
                    f"The option {name} is {self.options[name]!r} on the driver's Problem, but {value!r} on the "
                    "workers, which use their own. Set it in problem_factory.",
                    stacklevel=2,
                )


def checksum(value: object) -> float:
    """A number that changes with the content of any value, and is the same in every process."""
    return float(zlib.crc32(_content(value, _DEPTH).encode()))


def _content(value: Any, depth: int) -> str:
    if depth == 0:
        return ""
    if isinstance(value, np.ndarray | np.generic):
        return _content(value.tolist(), depth - isinstance(value, np.generic))
    if isinstance(value, Enum | PathLike):
        return value.name if isinstance(value, Enum) else repr(fspath(value))
    if isinstance(value, Real):
        return str(int(value)) if isinstance(value, int) else f"{float(value):.12g}"
    if isinstance(value, list | tuple):
        return str([_content(each, depth - 1) for each in value])
    if isinstance(value, Mapping | set | frozenset):
        return str(
            sorted(_content(each, depth - 1) for each in (value.items() if isinstance(value, Mapping) else value))
        )
    if hasattr(value, "__qualname__"):  # a function or a class
        return str(value.__qualname__)
    names = [*getattr(value, "__dict__", ()), *getattr(value, "__slots__", ())]
    if public := {name: getattr(value, name, None) for name in names if not name.startswith("_")}:
        return type(value).__name__ + _content(public, depth - 1)
    text = repr(value)
    return type(value).__name__ if " at 0x" in text else text


def _copied(value: Any) -> Any:
    """Containers are copied. Any other object stays the user's own, since it may be a solver or a log."""
    if isinstance(value, list | dict | set | np.ndarray):
        with suppress(Exception):
            return deepcopy(value)
    return value


def _can_pickle(value: object) -> bool:
    try:
        pickle.dumps(value)
    except Exception:
        return False
    return True


def _outputs(problem: om.Problem) -> dict[str, tuple[om.Problem, str]]:
    """Each output's Problem and source, by a name that holds in another process too."""
    return {
        f"{path}{name}": (owner, source)
        for path, owner in internals.problems_within(problem).items()
        for source, name in promoted_names(owner.model).items()
    }


def _options(problem: om.Problem) -> dict[str, Any]:
    """The plain options of the components. They cannot be handed over, since `setup` may have used them."""
    return {
        f"{name!r} of {path}{system.pathname}": value
        for path, owner in internals.problems_within(problem).items()
        for system in owner.model.system_iter(recurse=True)
        if not isinstance(system, om.Group)
        for name, value in internals.set_options(system).items()
        if isinstance(value, Real | str)
    }
