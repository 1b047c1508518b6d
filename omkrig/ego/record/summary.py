"""The few lines that close an optimization: why it stopped, what it found, and how far to trust that."""

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.record.agreement import help_from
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
    lines = [f"EGO: {result.message}", f"{history.evaluations} runs{tally}", *_levels(history)]
    if (best := history.best) is not None:
        design = [_entry(*each) for each in zip(history.names, history._plain_x[best], history.units, strict=True)]
        several = len(history.objective_names) > 1
        title = "least infeasible" if not result.success else "balanced point" if several else "best"
        lines += _front(result) if several and result.success else []
        lines += [f"{title}: {_answer(result)}", _listed("at", design)]
        lines += [_against_start(result), *_constraints(result), _verdict(result)]
    return "\n  ".join(filter(None, lines))


def _levels(history: History) -> list[str]:
    lines = [
        f"level {level}: {cheap.evaluations} runs at a cost of {cheap.cost:.3g}; {help_from(history, cheap)}"
        for level, cheap in enumerate(history.cheaper, start=1)
    ]
    return [*lines, f"cost of all levels: {history.cost:.4g} runs"] if lines else []


def _front(result: Result) -> list[str]:
    history: History = result.history
    ranges = zip(
        history.objective_names,
        result.pareto_fun.min(axis=0),
        result.pareto_fun.max(axis=0),
        history.units_of_objectives,
        strict=True,
    )
    spans = [f"{name} from {low:.4g} to {high:.4g} {units or ''}".rstrip() for name, low, high, units in ranges]
    reference = ", ".join(f"{value:.4g}" for value in history.reference_point)
    return [
        _listed(f"front of {len(result.pareto_x)} designs:", spans),
        f"hypervolume {result.hypervolume:.5g} up to ({reference})",
    ]


def _objectives(history: History, values: FloatArray) -> str:
    return ", ".join(map(_entry, history.objective_names, values, history.units_of_objectives))


def _answer(result: Result) -> str:
    history: History = result.history
    name, weight = history.objective_name, history.std_weight
    if not history.noisy:
        return _objectives(history, np.ravel(result.fun))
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
    line = f"start: {_objectives(history, history.estimates[row])}"
    line += "" if history.feasible[row] else ", infeasible"
    if np.ndim(result.fun):
        return line
    if row == history.best:
        return f"{line}; nothing better was found"
    direction = "higher" if result.fun > value else "lower"
    change = f"{abs(result.fun / value - 1):.2%}" if min(value, result.fun) > 0 else f"{abs(result.fun - value):.4g}"
    return f"{line}; the answer is {change} {direction}"


def _constraints(result: Result) -> list[str]:
    history: History = result.history
    entries = zip(history.constraint_names, result.constraints, history.constraint_units, strict=True)
    named = list(zip(states_of(history, history.best or 0), (_entry(*each) for each in entries), strict=True))
    lines = [_listed(f"{kind}:", [entry for state, entry in named if state == kind]) for kind in ("violated", "active")]
    return lines if any(lines) or not named else ["no constraint is active"]


def _verdict(result: Result) -> str:
    history: History = result.history
    if result.converged:
        return "converged: the surrogates see no better design nearby"
    idle, recent = runs_without_progress(history), max(5, len(history.names))
    if idle < recent:
        return "still improving: more runs may well find a better design"
    tested = LOCAL in history.steps and not history.noisy and not np.ndim(result.fun)
    doubt = ", but not converged: that needs more runs, or the model is noisy or kinked here"
    return f"no gain in the last {idle} steps" + tested * doubt


def _listed(title: str, entries: list[str]) -> str:
    more = f", and {len(entries) - _SHOWN} more" if len(entries) > _SHOWN else ""
    return f"{title} {', '.join(entries[:_SHOWN])}{more}" if entries else ""


def _entry(name: str, value: object, units: str | None) -> str:
    return (f"{name} = {value:.7g}" if isinstance(value, float) else f"{name} = {value}") + (
        f" {units}" if units else ""
    )
