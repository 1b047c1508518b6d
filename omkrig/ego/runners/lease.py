"""How the workers on the driver's machine learn that its runs are no longer wanted."""

import os
import socket
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import psutil

from omkrig.ego.runners.process_tree import is_alive


@dataclass(frozen=True)
class Lease:
    """An empty file that stands for one optimization. It holds while the file exists and the driver lives."""

    path: Path
    driver: int
    place: tuple[object, ...]

    @classmethod
    def take(cls) -> Self:
        descriptor, name = tempfile.mkstemp(prefix="omkrig-")
        os.close(descriptor)
        return cls(Path(name), os.getpid(), _place(Path(name)))

    def is_in_sight(self) -> bool:
        """Whether this process sees the driver's files and processes. On another machine, no lease ever ends."""
        return _place(self.path) == self.place

    def end(self) -> None:
        self.path.unlink(missing_ok=True)

    def has_ended(self) -> bool:
        return not self.path.exists() or self.is_orphaned()

    def is_orphaned(self) -> bool:
        with suppress(psutil.Error):
            return not is_alive(psutil.Process(self.driver))
        return True


def _place(path: Path) -> tuple[object, ...]:
    """A job or a container on the same machine may have a /tmp and process ids of its own."""
    place: list[object] = [socket.gethostname()]
    for each in (path.parent, "/proc/self/ns/pid"):
        with suppress(OSError):
            place.append(os.stat(each)[1:3])  # inode and device
    return tuple(place)
