"""What the table reader raises, and how it words what several of its parts can meet."""

from collections.abc import Sequence


class TableError(ValueError):
    """A table cannot be read as asked. The one-line message names the place, the cause and the remedy."""


class UnknownColumnError(TableError, KeyError):
    """No column has this name. It is a KeyError too, as a mapping's must be."""

    __str__ = ValueError.__str__  # KeyError would put the message in quotes


def too_large(source: str, what: str, max_bytes: int) -> TableError:
    return TableError(f"{source}: {what} is over the limit of {max_bytes:,} bytes. Raise max_bytes to read it.")


def quoted(text: str) -> str:
    """A user's text as it stands in a message: short, and on one line."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names[:20])) + (f" and {len(names) - 20} more" if len(names) > 20 else "")
