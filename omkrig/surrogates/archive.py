"""The container of model files and training caches: an .npz of plain float arrays and one JSON header."""

import json
import math
import os
import uuid
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from omkrig import __version__
from omkrig._types import FloatArray

StrPath = str | os.PathLike[str]

_READERS = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}
# All that a damaged zip file, array header or JSON text is known to raise.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, LookupError, TypeError, RuntimeError)


class ArchiveError(ValueError):
    """A file is damaged, too large, too new, or of another kind."""


def write_archive(
    path: StrPath, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, FloatArray]
) -> None:
    """Write to exactly this path, in one step, so that a failure leaves an earlier file whole."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {os.fspath(path)}: the folder {target.parent} does not exist.")
    text = json.dumps({"format": kind, "format_version": version, "omkrig_version": __version__, **header})
    members: dict[str, Any] = {"header": np.frombuffer(text.encode(), dtype=np.uint8), **arrays}
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}")
    try:
        with draft.open("xb") as stream:
            np.savez(stream, **members)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def read_archive(path: StrPath, kind: str, version: int, max_bytes: float) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and the arrays. Sizes and types are checked before any array is read, and nothing is unpickled."""
    name = os.fspath(path)
    with open(path, "rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                size = sum(member.file_size for member in archive.infolist())
                if size > max_bytes:
                    raise ArchiveError(
                        f"{name} claims {size / 1e9:.3g} GB of arrays, too large for the limit of "
                        f"{max_bytes / 1e9:.3g} GB. If it is genuine, raise memory_limit_gb."
                    )
                header = json.loads(_read_member(archive, "header.npy").tobytes())
                if header["format"] != kind:
                    raise ValueError(f"it is an {header['format']}")
                if header["format_version"] > version:
                    raise ArchiveError(
                        f"{name} has format version {header['format_version']}, newer than the version {version} "
                        f"that omkrig {__version__} reads. Upgrade omkrig."
                    )
                members = [member for member in archive.namelist() if member != "header.npy"]
                return header, {member.removesuffix(".npy"): _read_member(archive, member) for member in members}
        except ArchiveError:
            raise
        except _DAMAGE as error:
            raise damaged(path, kind, error) from error


def damaged(path: StrPath, kind: str, cause: Exception) -> ArchiveError:
    return ArchiveError(f"{os.fspath(path)} is damaged, or is not an {kind} ({cause}). Restore it, or train again.")


def _read_member(archive: zipfile.ZipFile, name: str) -> Any:
    with archive.open(name) as member:
        try:
            shape, fortran, dtype = _READERS[npy.read_magic(member)](member)
        except Exception as error:  # numpy parses the header as Python text, and passes on whatever that raises
            raise ValueError(f"{name} has no readable array header") from error
        size = math.prod(shape) * dtype.itemsize
        if dtype.kind not in "fu" or size != archive.getinfo(name).file_size - member.tell():
            raise ValueError(f"{name} claims an array of {dtype} with shape {shape}, which it does not hold")
        return np.frombuffer(member.read(), dtype).reshape(shape, order="F" if fortran else "C")
