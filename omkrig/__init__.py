"""Kriging surrogates and efficient global optimization for OpenMDAO."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Names load on first use, so that the command line and the applications do not wait for what they never call.
_HOMES = {
    "BlindKriging": "surrogates.selected_trend",
    "EGO": "ego.optimizer",
    "EGODriver": "mdao.driver",
    "GradientEnhancedKriging": "surrogates.gradient_enhanced",
    "Kriging": "surrogates.kriging",
    "KrigingComp": "mdao.component",
    "OptimizedTrendKriging": "surrogates.selected_trend",
    "PolynomialChaosKriging": "surrogates.selected_trend",
    "Replication": "ego.replication",
    "StochasticKriging": "surrogates.stochastic",
    "TrendedKriging": "surrogates.selected_trend",
    "WeightedGEK": "surrogates.gradient_enhanced",
    "load": "surrogates.loading",
    "minimize": "ego.minimize",
    "read_table": "tables",
}

__all__ = list(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'omkrig' has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(f"omkrig.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})
