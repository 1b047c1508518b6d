"""The few lines that close an optimization: why it stopped, what it found, and how far to trust that."""

import numpy as np

from omkrig.ego.record.history import History
from omkrig.ego.record.margins import states_of
from omkrig.ego.record.result import Result
from omkrig.ego.record.runs import LOCAL, REPEAT, START
from omkrig.ego.stopping import runs_without_progress

_SHOWN = 8  # design elements or constraints in a line


def summary(result: Result) -> str:
    history: History = result.history
    counts = {
        "more from earlier results": len(history) - history.evaluations,
        "repeats": history.steps.count(REPEAT),
        "failed": history.failed.sum(),
        "without gradients": sum(message.startswith("No gradients") for message in history.messages),
    }
    tally = "".join(f", {count} {words}" for words, count in counts.items() if count)
    lines = [f"EGO: {result.message}", f"{history.evaluations} runs{tally}"]
    if np.isfinite(result.fun):
        design = [_entry(*each) for each in zip(history.names, result.x, history.units, strict=True)]
        lines += [f"{'best' if result.success else 'least infeasible'}: {_answer(result)}", _listed("at", design)]
        lines += [_against_start(result), *_constraints(result), _verdict(result)]
    return "\n  ".join(filter(None, lines))


def _answer(result: Result) -> str:
    history: History = result.history
    name, weight = history.objective_name, history.std_weight
    if not history.noisy:
        return _entry(name, result.fun, history.objective_units)
    name = f"mean {'-' if history.maximize else '+'} {weight:g} std of {name}" if weight else f"expected {name}"
    return f"{_entry(name, result.fun, history.objective_units)}, standard error {result.standard_error:.2g}"


def _against_start(result: Result) -> str:
    history: History = result.history
    if START not in history.steps:
        return ""
    row = history.steps.index(START)
    if history.failed[row]:
        return "start: its run failed"
    value = history.estimates[row, 0]
    line = f"start: {_entry(history.objective_name, value, history.objective_units)}"
    line += "" if history.feasible[row] else ", infeasible"
    if row == history.best:
        return f"{line}; nothing better was found"
    direction = "higher" if result.fun > value else "lower"
    return f"{line}; the answer is {abs(result.fun / value - 1):.2%} {direction}" if value else line


def _constraints(result: Result) -> list[str]:
    history: History = result.history
    entries = zip(history.constraint_names, result.constraints, history.constraint_units, strict=True)
    named = list(zip(states_of(history, history.best or 0), (_entry(*each) for each in entries), strict=True))
    lines = [_listed(f"{kind}:", [entry for state, entry in named if state == kind]) for kind in ("violated", "active")]
    return lines if any(lines) or not named else ["no constraint is active"]


def _verdict(result: Result) -> str:
    history: History = result.history
    if result.converged:
        return "converged: no design nearby is better"
    idle, recent = runs_without_progress(history), max(5, len(history.names))
    if idle < recent:
        return "still improving: more runs may well find a better design"
    tested = LOCAL in history.steps and not history.noisy
    return f"no gain in the last {idle} steps" + tested * ", but not converged: the model may be noisy or kinked here"


def _listed(title: str, entries: list[str]) -> str:
    more = f", and {len(entries) - _SHOWN} more" if len(entries) > _SHOWN else ""
    return f"{title} {', '.join(entries[:_SHOWN])}{more}" if entries else ""


def _entry(name: str, value: float, units: str | None) -> str:
    return f"{name} = {value:.7g}" + (f" {units}" if units else "")
