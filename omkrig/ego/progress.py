"""The progress bar and the closing summary."""

import numpy as np
from tqdm.auto import tqdm

from omkrig.ego.history import History
from omkrig.ego.options import Options
from omkrig.ego.result import Result

_SHOWN = 8  # design elements in the summary


class Progress:
    """Shows how an optimization goes, if its options ask for that."""

    def __init__(self, history: History, options: Options) -> None:
        self._bar = None
        if options.progress:
            total = max(options.max_evaluations or 0, history.evaluations)
            self._bar = tqdm(desc="EGO", total=total, initial=history.evaluations, unit="run", postfix=_state(history))

    def show(self, history: History) -> None:
        if self._bar is not None:
            self._bar.set_postfix(_state(history), refresh=False)
            self._bar.update(history.evaluations - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def conclude(self, result: Result) -> None:
        if self._bar is not None:
            tqdm.write(summary(result))


def summary(result: Result) -> str:
    """A few lines: why it stopped, what the runs came to, and the best design."""
    history: History = result.history
    counts = {
        "more from earlier results": len(history) - history.evaluations,
        "failed": history.failed.sum(),
        "without gradients": sum(message.startswith("No gradients") for message in history.messages),
    }
    tally = "".join(f", {count} {words}" for words, count in counts.items() if count)
    lines = [f"EGO: {result.message}", f"  {history.evaluations} runs{tally}"]
    if np.isfinite(result.fun):
        which = "best" if result.success else "least infeasible"
        lines.append(f"  {which}: {_entry(history.objective_name, result.fun, history.objective_units)}")
        entries = [_entry(*each) for each in zip(history.names, result.x, history.units, strict=True)]
        more = f", and {len(entries) - _SHOWN} more" if len(entries) > _SHOWN else ""
        lines.append(f"  at {', '.join(entries[:_SHOWN])}{more}")
    return "\n".join(lines)


def _entry(name: str, value: float, units: str | None) -> str:
    return f"{name} = {value:.7g}" + (f" {units}" if units else "")


def _state(history: History) -> dict[str, str]:
    state, best = {}, history.best
    if best is not None and history.feasible[best]:
        state["best"] = f"{history.objective[best]:.7g}"
    elif best is not None:
        state["violation"] = f"{history.violation[best]:.3g}"
    if history.failed.any():
        state["failed"] = str(history.failed.sum())
    return state
