"""The parts of a report that describe an optimization."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.problem.goal import excess
from omkrig.ego.record.history import History
from omkrig.ego.record.margins import states_of
from omkrig.studies.plots.diagnostics import plot_convergence
from omkrig.studies.report.markup import Html, folded, note, picture, table, tag, warning

_AT_BOUND = 1e-4  # share of a design variable's range
_MOST_CELLS = 20_000
_MOST_CAUSES = 30
_STOPS = {
    "max_evaluations": "its budget of runs was spent",
    "target": "it reached the target",
    "patience": "its last runs brought no progress",
    "max_seconds": "its wall time was up",
    "callback": "the callback asked it to stop",
    "failures": "its runs all failed",
    "exhausted": "every design that can be set had been run",
}


def number(value: float) -> str:
    return f"{value:.7g}" if np.isfinite(value) else ""


def quantity(name: str, value: float, units: str | None) -> str:
    return f"{name} = {number(value)} {units or ''}".rstrip()


def overview(history: History) -> Iterator[Html]:
    """The state of the job, the answer in a sentence, and what stands in its way."""
    yield _status(history)
    runs, failed, feasible, best = len(history), history.failed.sum(), history.feasible.sum(), history.best
    if not runs:
        yield tag("p", "No run has finished yet.")
        return
    counts = (
        f"{runs} run{'s' * (runs != 1)}: {feasible} feasible, {runs - feasible - failed} infeasible, {failed} failed."
    )
    yield tag("p", counts)
    if best is not None and feasible:
        answer = quantity(history.objective_name, history.estimates[best, 0], history.objective_units)
        if history.noisy:
            answer += f" (estimated from noisy runs; standard error {history.standard_errors[best, 0]:.2g})"
        direction = "Highest" if history.maximize else "Lowest"
        yield tag("p", tag("strong", f"{direction} feasible value: {answer}"), f", in run {best + 1}.")
        yield from (tag("p", text) for text in (_gain(history, best), _limits(history, best)) if text)
        if history.converged:
            yield tag("p", "The search has converged: no design nearby is better.")
    else:
        cause = "No run has given a usable result." if best is None else "The design below comes closest."
        yield warning(f"No feasible design has been found. {cause}")
    if 0.25 * runs < failed < runs:
        yield warning(f"{failed} of the {runs} runs failed. See Failures below.")


def _status(history: History) -> Html:
    """Whether the job has finished, why, and how long it took."""
    timing = ""
    if history.elapsed:
        timing = f" It {'has run for' if history.stop is None else 'took'} {duration(history.elapsed)}."
    if (spent := history.seconds.sum()) > 0:
        timing += f" The model's runs add up to {duration(spent)}."
    if history.stop is not None:
        cause = _STOPS.get(history.stop, "a stop rule was met")
        return tag("p", tag("strong", "The job has finished"), f", because {cause} ({history.stop}).{timing}")
    if history.elapsed is None or set(history.steps) == {"told"}:
        return tag("p", f"These runs do not record whether their job has finished.{timing * (history.elapsed is None)}")
    return tag("p", tag("strong", "The job has not finished"), f": it is still running, or was interrupted.{timing}")


def duration(seconds: float) -> str:
    if seconds < 59.5:
        return f"{seconds:.2g} s" if seconds >= 0.01 else "under 0.01 s"
    minutes = round(seconds / 60)
    if seconds < 3599.5:
        return "{} min {} s".format(*divmod(round(seconds), 60))
    return "{} h {} min".format(*divmod(minutes, 60))


def _start(history: History) -> tuple[int, str]:
    """The run to compare with, and what it is: the user's own design, or else what the job began with."""
    if "start" in history.steps:
        return history.steps.index("start"), "the start"
    rows = np.flatnonzero(np.isin(history.steps, ["initial", "earlier"]) & history.feasible)
    if not len(rows):
        return 0, "the first run"
    values = history.estimates[rows, 0]
    return int(rows[np.argmax(values) if history.maximize else np.argmin(values)]), "the best initial run"


def _gain(history: History, best: int) -> str:
    row, start = _start(history)
    if np.array_equal(history.x[row], history.x[best]):
        return f"No run has improved on {start}." * (len(history) > 1)
    if history.failed[row]:
        return f"There is nothing to compare it with: {start} failed."
    before, after = history.estimates[[row, best], 0]
    units = f" {history.objective_units}" if history.objective_units else ""
    share = f" ({100 * abs(after / before - 1):.3g}%)" if np.sign(before) * np.sign(after) > 0 else ""
    change = f"{abs(after - before):.4g}{units}{share} {'higher' if after > before else 'lower'} than"
    had = f"run {row + 1}, {quantity(history.objective_name, before, history.objective_units)}"
    remark = "" if history.feasible[row] else ", which was infeasible"
    return f"That is {'the same as' if after == before else change} {start} ({had}){remark}."


def _limits(history: History, best: int) -> str:
    if not history.constraint_names:
        return ""
    active = [
        name
        for name, state in zip(history.constraint_names, states_of(history, best), strict=True)
        if state == "active"
    ]
    if not active:
        return "No constraint is active at the best design."
    return f"Active constraints: {', '.join(active[:8])}{f' and {len(active) - 8} more' * (len(active) > 8)}."


def outcome(history: History) -> Iterator[Html]:
    """The best design, its constraints, the convergence and the failures."""
    if (best := history.best) is not None:
        yield tag("h2", "Best design" if history.feasible[best] else "Design with the least violation")
        yield _design(history, best)
        if history.constraint_names:
            yield tag("h2", "Constraints")
            yield from _constraints(history, best)
    if len(history):
        yield tag("h2", "Convergence")
        yield picture(lambda figure: plot_convergence(history, figure=figure), "The objective of each run", 9.6, 3.4)
    if any(history.messages) or history.failed.any():
        yield tag("h2", "Failures")
        yield from _failures(history)


def _design(history: History, row: int) -> Html:
    rows, started = [], "start" in history.steps
    starts = history.x[_start(history)[0]] if started else np.full(len(history.names), np.nan)
    for name, units, value, start, (lower, upper) in zip(
        history.names, history.units, history.x[row], starts, history.bounds, strict=True
    ):
        slack = _AT_BOUND * (upper - lower)
        place = "at its lower bound" if value <= lower + slack else "at its upper bound" * int(value >= upper - slack)
        rows.append(
            [name, number(value), units or "", *map(number, (start, lower, upper)), place if slack else "fixed"]
        )
    return table(["Input", "Value", "Units", "Start", "Lower bound", "Upper bound", "Remark"], rows)


def _margins(history: History, row: int) -> FloatArray:
    """How far inside its nearer bound each constraint is, in its own units."""
    values = history.estimates[row, 1:]
    spare = -excess(values, history.constraint_bounds)
    return np.where(np.abs(spare) < 1e-12 * np.abs(values), 0.0, spare) + 0.0  # no rounding error, nor negative zero


def _constraints(history: History, row: int) -> Iterator[Html]:
    values, states, spare = history.estimates[row, 1:], states_of(history, row), _margins(history, row)
    starts = history.estimates[_start(history)[0], 1:] if "start" in history.steps else values * np.nan
    rows = [
        [
            name,
            number(values[k]),
            units or "",
            *map(number, (starts[k], *history.constraint_bounds[k])),
            f"{spare[k]:.3g}" if np.isfinite(spare[k]) else "",
            str(states[k]),
        ]
        for k, (name, units) in enumerate(zip(history.constraint_names, history.constraint_units, strict=True))
    ]
    counts = ", ".join(f"{count} {state}" for state, count in zip(*np.unique(states, return_counts=True), strict=True))
    yield note(
        f"At this design: {counts}. The margin is the distance to the nearer bound, and is negative beyond it. "
        "An active constraint is at its bound, to within the tolerance."
    )
    header = ["Constraint", "Value", "Units", "Start", "Lower bound", "Upper bound", "Margin", "State"]
    idle = states == "inactive"
    if idle.sum() <= 10:
        yield table(header, (rows[k] for k in np.argsort(idle, kind="stable")))
        return
    yield table(header, (rows[k] for k in np.flatnonzero(~idle)))
    yield folded("Inactive constraints", table(header, (rows[k] for k in np.flatnonzero(idle))))


def _failures(history: History) -> Iterator[Html]:
    causes = defaultdict(list)
    for run, (message, failed) in enumerate(zip(history.messages, history.failed, strict=True), start=1):
        if failed or message:
            causes["failed" if failed else "result kept", message or "No reason was given."].append(str(run))
    ranked = sorted(causes.items(), key=lambda item: -len(item[1]))
    rows = [
        [str(len(runs)), ", ".join(runs[:12]) + ", …" * (len(runs) > 12), state, _shortened(message)]
        for (state, message), runs in ranked[:_MOST_CAUSES]
    ]
    yield table(["Count", "Runs", "Outcome", "Message"], rows)
    if len(ranked) > _MOST_CAUSES:
        yield note(f"{len(ranked) - _MOST_CAUSES} further messages are in the history.")


def _shortened(message: str) -> str:
    return message if len(message) <= 2000 else f"{message[:1000]} … {message[-1000:]}"


def all_runs(history: History) -> Html:
    """A table of the runs, or of the latest ones if it would be huge."""
    names = (history.objective_name, *history.names, *history.constraint_names)
    units = (history.objective_units, *history.units, *history.constraint_units)
    values = np.column_stack([history.objective, history.x, history.constraints])
    states = np.where(history.failed, "failed", np.where(history.feasible, "feasible", "infeasible"))
    shown = range(len(history))[-max(10, _MOST_CELLS // len(names)) :]
    rows = ([str(k + 1), history.steps[k], str(states[k]), *map(number, values[k])] for k in shown)
    header = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]
    title = "All runs" if len(shown) == len(history) else f"The last {len(shown)} runs"
    return folded(title, table(["Run", "Step", "Outcome", *header], rows))
