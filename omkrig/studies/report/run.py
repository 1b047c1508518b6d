"""The parts of a report that describe an optimization."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from omkrig.ego.record.history import History
from omkrig.studies.plots.diagnostics import plot_convergence
from omkrig.studies.report.markup import Html, folded, note, picture, table, tag, warning
from omkrig.studies.subject import margins

_ACTIVE = 1e-3  # a constraint this close to its bound, over the spread of its values, is active
_AT_BOUND = 1e-4  # share of a design variable's range
_MOST_CELLS = 20_000
_MOST_CAUSES = 30


def number(value: float) -> str:
    return f"{value:.7g}" if np.isfinite(value) else ""


def quantity(name: str, value: float, units: str | None) -> str:
    return f"{name} = {number(value)} {units or ''}".rstrip()


def overview(history: History) -> Iterator[Html]:
    """The answer in a sentence, and what stands in its way."""
    runs, failed, feasible, best = len(history), history.failed.sum(), history.feasible.sum(), history.best
    if not runs:
        yield tag("p", "No run has finished yet.")
        return
    counts = (
        f"{runs} run{'s' * (runs != 1)}: {feasible} feasible, {runs - feasible - failed} infeasible, {failed} failed."
    )
    if best is not None and feasible:
        answer = quantity(history.objective_name, history.estimates[best, 0], history.objective_units)
        if history.noisy:
            answer += f" (estimated from noisy runs; standard error {history.standard_errors[best, 0]:.2g})"
        direction = "Highest" if history.maximize else "Lowest"
        yield tag("p", tag("strong", f"{direction} feasible value: {answer}"), f", in run {best + 1}. {counts}")
    else:
        yield tag("p", counts)
        cause = "No run has given a usable result." if best is None else "The design below comes closest."
        yield warning(f"No feasible design has been found. {cause}")
    if 0.25 * runs < failed < runs:
        yield warning(f"{failed} of the {runs} runs failed. See Failures below.")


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
    rows = []
    for name, units, value, (lower, upper) in zip(
        history.names, history.units, history.x[row], history.bounds, strict=True
    ):
        slack = _AT_BOUND * (upper - lower)
        place = "at its lower bound" if value <= lower + slack else "at its upper bound" * int(value >= upper - slack)
        rows.append([name, number(value), units or "", number(lower), number(upper), place if slack else "fixed"])
    return table(["Variable", "Value", "Units", "Lower", "Upper", "Remark"], rows)


def _constraints(history: History, row: int) -> Iterator[Html]:
    values, (lower, upper) = history.estimates[row, 1:], history.constraint_bounds.T
    excess = np.maximum(lower - values, values - upper) * history.constraint_scales
    close = (margins(history, row) <= _ACTIVE) | (excess >= -history.constraint_tolerance)
    states = np.where(excess > history.constraint_tolerance, "violated", np.where(close, "active", "inactive"))
    rows = [
        [name, number(values[k]), units or "", number(lower[k]), number(upper[k]), str(states[k])]
        for k, (name, units) in enumerate(zip(history.constraint_names, history.constraint_units, strict=True))
    ]
    counts = ", ".join(f"{count} {state}" for state, count in zip(*np.unique(states, return_counts=True), strict=True))
    yield note(f"At this design: {counts}. An active constraint is at its bound.")
    header, idle = ["Constraint", "Value", "Units", "Lower", "Upper", "State"], states == "inactive"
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
