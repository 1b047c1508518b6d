"""Finding and ending the programs that a run has started, and those that they have."""

import ctypes
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

import psutil

POLL = 0.05  # seconds between looks at what cannot be waited for

_POLITE = 2.0  # seconds between SIGTERM, which lets mpiexec or srun end its remote ranks, and SIGKILL
_HOPELESS = 10.0  # seconds after which a process is left, as one that is stuck in a dead file system must be
_SET_CHILD_SUBREAPER, _GET_CHILD_SUBREAPER = 36, 37  # of Linux's prctl


class ProcessTree:
    """What this process starts from now on or, with `root`, all the descendants of that process."""

    def __init__(self, root: int | None = None) -> None:
        self._root = psutil.Process(root)
        self._spared = set(self._root.children() if root is None else ())
        self._ended: set[psutil.Process] = set()

    def spare(self, pids: Iterable[int | None]) -> None:
        for pid in pids:
            with suppress(psutil.Error):
                self._spared.add(psutil.Process(pid))

    def end(self) -> None:
        start, known = time.monotonic(), set[psutil.Process]()
        while (waited := time.monotonic() - start) < _HOPELESS:
            # In this order: one that dies during a search can hide its children from it, but not from the next.
            living = {each for each in known if is_alive(each)}
            fresh = self._members() - known
            if not living and not fresh:
                break
            known |= fresh
            for process in living | fresh if waited > _POLITE else fresh:
                with suppress(psutil.Error):
                    process.kill() if waited > _POLITE else process.terminate()
            time.sleep(POLL / 5)
        self._ended |= known

    def reap(self) -> None:
        """Clear away what was ended. Not before the run is over, which would take the lost exit code for zero."""
        ended, self._ended = self._ended, set()
        for process in ended:
            with suppress(psutil.Error):
                process.wait(0)

    def _members(self) -> set[psutil.Process]:
        members = set()
        with suppress(psutil.Error):
            members = set(self._root.children()) - self._spared
        for child in list(members):
            with suppress(psutil.Error):
                members.update(child.children(recursive=True))
        return members


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


@contextmanager
def adopting_orphans() -> Iterator[None]:
    """On Linux, keep in this process's tree a program whose parent has ended."""
    if sys.platform != "linux":
        yield
        return
    prctl, before = ctypes.CDLL(None).prctl, ctypes.c_int()
    prctl(_GET_CHILD_SUBREAPER, ctypes.byref(before))
    prctl(_SET_CHILD_SUBREAPER, ctypes.c_ulong(1))
    try:
        yield
    finally:
        prctl(_SET_CHILD_SUBREAPER, ctypes.c_ulong(before.value))


@contextmanager
def watchdog(due: Callable[[], bool], act: Callable[[], None]) -> Iterator[None]:
    """From another thread, `act` once it is `due`, and again each second that the block goes on."""
    over = threading.Event()

    def watch() -> None:
        while not over.wait(POLL):
            if due():
                act()
                over.wait(1.0)

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
