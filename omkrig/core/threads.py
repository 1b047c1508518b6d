"""One BLAS thread for small systems, where waking more costs many times what they save."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  (loads scipy's own BLAS before the controller looks for libraries)
from threadpoolctl import ThreadpoolController

SMALL_SYSTEM = 1500

# The limit holds for the whole process, so the first caller to enter sets it and the last to leave lifts it.
_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def threads_for(size: int) -> Iterator[None]:
    """Within the block, BLAS runs on one thread if matrices of this size are too small to gain from more."""
    global _holders
    if size >= SMALL_SYSTEM:
        yield
        return
    with _lock:
        if _holders == 0:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.close()
