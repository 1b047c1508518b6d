"""OpenFOAM's file format: dictionaries, lists and fields."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from omkrig._types import FloatArray

_COMPONENTS = {b"scalar": 1, b"vector": 3, b"symmTensor": 6, b"tensor": 9}


def header(name: str, kind: str, *, binary: bool = False) -> str:
    form = 'binary; arch "LSB;label=32;scalar=64"' if binary else "ascii"
    return f"FoamFile {{ version 2.0; format {form}; class {kind}; object {name}; }}\n\n"


def write_lists(path: Path, kind: str, *lists: NDArray[Any]) -> None:
    """A binary file of lists of whole numbers (n,) or of vectors (n, 3)."""
    with path.open("wb") as file:
        file.write(header(path.name, kind, binary=True).encode())
        for values in lists:
            data = values.astype("<f8" if values.dtype.kind == "f" else "<i4").tobytes()
            file.write(b"%d\n(%b)\n" % (len(values), data))


def entries(values: Mapping[str, Any]) -> str:
    """Lines of a dictionary, from numbers and vectors."""
    texts = {name: " ".join(f"{part:.15g}" for part in np.ravel(value)) for name, value in values.items()}
    return "".join(f"{name:24}{f'({text})' if ' ' in text else text};\n" for name, text in texts.items())


def read_field(path: Path) -> FloatArray:
    """The cell values, (cells,) or (cells, components), of a field that the solver wrote; one row if it is uniform."""
    data = path.read_bytes()
    found = re.search(rb"internalField\s+(?:uniform([^;]*);|nonuniform\s+List<(\w+)>\s*(\d+)\s*\()", data)
    if not found:
        raise ValueError(f"{path} holds no internalField")
    count = int(found[3] or 1)
    if not found[1] and (number := _binary_number(data)):
        values = np.frombuffer(data, number, count * _COMPONENTS[found[2]], found.end()).astype(float)
    else:
        text = found[1] or data[found.end() : data.index(b";", found.end())]
        values = np.array(text.translate(None, b"()").split(), dtype=float)
    return values if values.size == count else values.reshape(count, -1)


def override_field(path: Path, values: FloatArray) -> None:
    """Give a field new cell values. They are appended, since the last entry of a name is the one that holds."""
    kind = next(kind for kind, count in _COMPONENTS.items() if count == values[0].size)
    if number := _binary_number(path.read_bytes()):
        body = values.astype(number).tobytes()
    else:
        row = b"\n%.10g" if values.ndim == 1 else b"\n(" + b" ".join([b"%.10g"] * values.shape[1]) + b")"
        body = row * len(values) % tuple(values.ravel().tolist()) + b"\n"
    with path.open("ab") as file:
        file.write(b"\n// The values to start from.\ninternalField nonuniform List<%b>\n" % kind)
        file.write(b"%d\n(%b);\n" % (len(values), body))


def _binary_number(data: bytes) -> str | None:
    """The type of the numbers in a binary file; None for text."""
    head = data[: data.find(b"}", data.find(b"FoamFile"))]
    if not re.search(rb"format\s+binary", head):
        return None
    return "<f4" if b"scalar=32" in head else "<f8"
