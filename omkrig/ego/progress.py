"""The progress bar and the closing summary."""

import numpy as np
from tqdm.auto import tqdm

from omkrig.ego.campaign import Campaign
from omkrig.ego.record.history import History
from omkrig.ego.record.result import Result
from omkrig.ego.record.runs import REPEAT

_SHOWN = 8  # design elements in the summary


class Progress:
    """Shows how an optimization goes, if its options ask for that."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign, self._bar = campaign, None
        if campaign.options.progress:
            total = max(campaign.options.max_evaluations or 0, campaign.evaluations)
            self._bar = tqdm(
                desc="EGO", total=total, initial=campaign.evaluations, unit="run", postfix=_state(campaign)
            )

    def show(self) -> None:
        if self._bar is not None:
            self._bar.set_postfix(_state(self._campaign), refresh=False)
            self._bar.update(self._campaign.evaluations - self._bar.n)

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
        "repeats": history.steps.count(REPEAT),
        "failed": history.failed.sum(),
        "without gradients": sum(message.startswith("No gradients") for message in history.messages),
    }
    tally = "".join(f", {count} {words}" for words, count in counts.items() if count)
    lines = [f"EGO: {result.message}", f"  {history.evaluations} runs{tally}"]
    if np.isfinite(result.fun):
        which = "best" if result.success else "least infeasible"
        lines.append(f"  {which}: {_answer(result)}")
        entries = [_entry(*each) for each in zip(history.names, result.x, history.units, strict=True)]
        more = f", and {len(entries) - _SHOWN} more" if len(entries) > _SHOWN else ""
        lines.append(f"  at {', '.join(entries[:_SHOWN])}{more}")
    return "\n".join(lines)


def _answer(result: Result) -> str:
    history: History = result.history
    name, weight = history.objective_name, history.std_weight
    if not history.noisy:
        return _entry(name, result.fun, history.objective_units)
    name = f"mean {'-' if history.maximize else '+'} {weight:g} std of {name}" if weight else f"expected {name}"
    return f"{_entry(name, result.fun, history.objective_units)}, standard error {result.standard_error:.2g}"


def _entry(name: str, value: float, units: str | None) -> str:
    return f"{name} = {value:.7g}" + (f" {units}" if units else "")


def _state(campaign: Campaign) -> dict[str, str]:
    state = {}
    if campaign.options.noisy:  # the history's own estimates would cost a fit after every run
        if campaign.estimate is not None:
            state["estimate"] = f"{campaign.estimate:.5g}"
    elif (best := (history := campaign.history).best) is not None and history.feasible[best]:
        state["best"] = f"{history.objective[best]:.7g}"
    elif best is not None:
        state["violation"] = f"{history.violation[best]:.3g}"
    if campaign.failures:
        state["failed"] = str(campaign.failures)
    return state
