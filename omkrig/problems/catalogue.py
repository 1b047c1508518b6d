"""Look-up of the test problems by name."""

from difflib import get_close_matches

from omkrig.problems import constrained, engineering, synthetic
from omkrig.problems.problem import Problem

_RECIPES = synthetic.RECIPES | engineering.RECIPES | constrained.RECIPES


def names() -> tuple[str, ...]:
    """The names that `get` accepts, in alphabetical order."""
    return tuple(sorted(_RECIPES))


def get(name: str, dimension: int | None = None) -> Problem:
    """The test problem of this name.

    Parameters
    ----------
    name : str
        One of `names()`.
    dimension : int, optional
        Number of variables, for the problems that take any. Each of them has a default.
    """
    if name not in _RECIPES:
        choices = get_close_matches(str(name).lower(), _RECIPES) or names()
        raise ValueError(f"There is no test problem {name!r}. Try one of: {', '.join(choices)}.")
    return _RECIPES[name].make(name, dimension)
