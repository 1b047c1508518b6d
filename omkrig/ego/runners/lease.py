"""How the workers on the driver's machine learn that its runs are no longer wanted."""

import os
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

    @classmethod
    def take(cls) -> Self:
        descriptor, name = tempfile.mkstemp(prefix="omkrig-")
        os.close(descriptor)
        return cls(Path(name), os.getpid())

    def end(self) -> None:
        self.path.unlink(missing_ok=True)

    def has_ended(self) -> bool:
        return not self.path.exists() or self.is_orphaned()

    def is_orphaned(self) -> bool:
        with suppress(psutil.Error):
            return not is_alive(psutil.Process(self.driver))
        return True
