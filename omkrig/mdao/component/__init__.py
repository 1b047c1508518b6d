"""The component of surrogates, and where its training data comes from."""

import omkrig


def __getattr__(name: str) -> object:
    """Programs may import the class from here. It loads on first use, since the command line needs only the readers."""
    if name != "KrigingComp":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return omkrig.KrigingComp
