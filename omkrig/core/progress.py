"""A line on stderr that shows a long training at work. The numerics call `advance`, which is silent by default."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic
from typing import Any

from tqdm import tqdm

DELAY = 5.0  # seconds, before which a training shows nothing


class _Line:
    def __init__(self, title: str) -> None:
        self.title, self.stage, self.start = title, "searching for the length scales", monotonic()
        self.bar: Any = None

    def show(self) -> None:
        if (elapsed := monotonic() - self.start) >= DELAY:
            self.bar = tqdm(bar_format="{desc}", leave=False, mininterval=1.0) if self.bar is None else self.bar
            self.bar.set_description_str(f"{self.title}: {self.stage}, {elapsed:.0f} s", refresh=not self.bar.n)
            self.bar.update()


_line: ContextVar[_Line | None] = ContextVar("line", default=None)


@contextmanager
def showing(title: str | None) -> Iterator[None]:
    """Within the block, `advance` shows this title; None keeps it silent."""
    line = None if title is None else _Line(title)
    token = _line.set(line)
    try:
        yield
    finally:
        _line.reset(token)
        if line and line.bar is not None:
            line.bar.close()


def advance(stage: str | None = None) -> None:
    """Note that work goes on, at a new stage if one is named."""
    if line := _line.get():
        line.stage = stage or line.stage
        line.show()
