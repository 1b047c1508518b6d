"""The global step that each value of the option `infill` stands for."""

from typing import Any

from omkrig.ego.acquisition.criteria.base import Criterion
from omkrig.ego.acquisition.criteria.confidence_bound import ConfidenceBound
from omkrig.ego.acquisition.criteria.custom import Checked
from omkrig.ego.acquisition.criteria.expected_improvement import ExpectedImprovement
from omkrig.ego.acquisition.criteria.probability import ProbabilityOfImprovement
from omkrig.ego.steps.enhanced_method_4 import enhanced_method_4
from omkrig.ego.steps.goal_seeking import GoalSeeking
from omkrig.ego.steps.infill import Infill
from omkrig.ego.steps.situation import Step

INFILLS: dict[str, Step] = {
    "ei": Infill(ExpectedImprovement()),
    "aei": Infill(ExpectedImprovement(), augmented=True),
    "pi": Infill(ProbabilityOfImprovement(), ambition=0.01),  # which would otherwise only ever creep
    "lcb": Infill(ConfidenceBound(2.0)),
    "msp": Infill(ConfidenceBound(0.0)),
    "mse": Infill(ConfidenceBound(1.0, mean_weight=0.0)),
    "em4": enhanced_method_4,
}


def global_step(infill: Any, target: float | None = None) -> tuple[Step, bool]:
    """The step, and whether it can work on a transformed objective. `target` is a cost."""
    if isinstance(infill, str) and infill in INFILLS:
        return INFILLS[infill], True
    if isinstance(infill, str) and infill == "goal":
        if target is None:
            raise ValueError('infill="goal" searches for a given value of the objective. Set the option target.')
        return GoalSeeking(target), False
    if isinstance(infill, str | type) or not callable(infill):
        raise ValueError(f"infill must be one of {[*INFILLS, 'goal']} or a criterion object, not {infill!r}.")
    return Infill(Checked(infill)), False


def criterion_of(infill: Any) -> Criterion:
    """For a plot. Enhanced Method 4, which has many targets, is shown by the probability of improvement."""
    step = global_step(infill)[0]
    return step.criterion if isinstance(step, Infill) else ProbabilityOfImprovement()
