"""What the commands share: their files, the naming of columns, and what they say while they work."""

import io
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from omkrig.mdao.component_table import READING_OPTIONS, spelling
from omkrig.studies.cli import one_line
from omkrig.tables import Table, read_table, write_table

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}
_PATIENCE = 2.0  # seconds of work before progress is shown
_LOG_INTERVAL = 30.0  # between lines of progress that do not go to a terminal


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def open_table(arguments: Namespace) -> Table:
    options = given(arguments, *READING_OPTIONS)
    if "delimiter" in options:
        options["delimiter"] = _DELIMITERS.get(options["delimiter"], options["delimiter"])
    return read_table(arguments.table, **options)


def columns_of(table: Table, words: Iterable[str]) -> list[str]:
    """The columns that some words name, each of which may be a pattern or a list with commas."""
    found: list[str] = []
    for word in words:
        if word in table:
            found.append(spelling(table, word))
        elif "," in word:
            found += columns_of(table, filter(None, map(str.strip, word.split(","))))
        else:
            found += [key for key in table if fnmatchcase(key.casefold(), word.casefold())] or [table.resolve(word)]
    return found


def units_of(table: Table, columns: Sequence[str]) -> list[str | None]:
    return [table.units[table.resolve(column)] for column in columns]


def require_distinct(table: Table, columns: Sequence[str]) -> None:
    keys = [table.resolve(column) for column in columns]
    for key in keys:
        if keys.count(key) > 1:
            raise ValueError(f"The column {key!r} is named twice. Give each column one role.")


def require_writable(file: str | None, *sources: str) -> None:
    """Refuse, before any work, a result that could not be written or would replace what it is made from."""
    if file is None:
        return
    target = Path(file)
    if target.is_dir() or not target.parent.is_dir():
        raise ValueError(f"Cannot write {file}: give -o a file name in a folder that exists.")
    for source in sources:
        if target.exists() and target.samefile(source):
            raise ValueError(f"Writing {file} would overwrite {source}. Give -o another name.")


def write_columns(arguments: Namespace, columns: Mapping[str, Any], units: Mapping[str, str | None]) -> None:
    if arguments.file is None and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    write_table(arguments.file or sys.stdout, columns, units=units)


def show(text: str) -> None:
    """Print a result, whatever letters the terminal lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def remark(arguments: Namespace, text: str) -> None:
    if not arguments.quiet:
        print(one_line(text), file=sys.stderr)


@contextmanager
def progress(arguments: Namespace, task: str) -> Iterator[None]:
    """While a long task runs, show it and its time: in place on a terminal, and now and then in a log."""
    done, start, stream = threading.Event(), time.monotonic(), sys.stderr

    def tick() -> None:
        wait, line, live = _PATIENCE, "", stream.isatty()
        while not done.wait(wait):
            line = f"{task} ... {time.monotonic() - start:.0f} s"
            print(f"\r{line}" if live else line, end="" if live else "\n", file=stream, flush=True)
            wait = 0.5 if live else _LOG_INTERVAL
        if live and line:
            print(f"\r{' ' * len(line)}\r", end="", file=stream, flush=True)

    ticker = threading.Thread(target=tick, daemon=True)
    if not arguments.quiet:
        ticker.start()
    try:
        yield
    finally:
        done.set()
        if ticker.is_alive():
            ticker.join()
