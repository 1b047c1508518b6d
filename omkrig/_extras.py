"""Import of optional dependencies."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or raise an ImportError that gives the command to install the extra that holds it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which could not be imported ({error}). "
            f'Install it with: pip install "omkrig[{extra}]" (in a clone: pip install ".[{extra}]")'
        ) from error
