"""Writing a result so that a failure costs no earlier file."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_RECORDS = {b'"omkrig-journal"': "a journal", b"SQLite format 3": "a case file"}


def refuse_records(path: str | os.PathLike[str]) -> None:
    """Raise a ValueError if `path` is a record of runs, which no result may replace."""
    if Path(path).is_file() and os.access(path, os.R_OK):
        with open(path, "rb") as file:
            start = file.read(100)
        for mark, kind in _RECORDS.items():
            if mark in start:
                raise ValueError(f"{os.fspath(path)} is {kind}, and its runs would be lost. Choose another file name.")


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Make an error of the system name `path`, and not a draft of it or nothing."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def replace_file(path: str | os.PathLike[str], content: bytes) -> None:
    """Write in one step, so that the file is either whole or as it was. A device or a pipe is simply written to."""
    refuse_records(path)
    with writing(path):
        if os.path.exists(path) and not (os.path.isfile(path) and os.access(path, os.W_OK)):
            Path(path).write_bytes(content)  # or the system says why not
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".omkrig-{uuid.uuid4().hex}")
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
