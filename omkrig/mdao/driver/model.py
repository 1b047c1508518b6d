"""A Problem as the model to run: here, or on a worker that builds its own."""

import os
import threading
import uuid
import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import openmdao.api as om

from omkrig._types import FloatArray
from omkrig.ego.options import Options
from omkrig.ego.problem.formulation import Formulation, split
from omkrig.ego.record.journal_format import difference
from omkrig.ego.record.runs import Outcome, Proposal, Run, attempt, differentiate
from omkrig.mdao import internals
from omkrig.mdao.driver.random_inputs import RandomInputs
from omkrig.mdao.driver.variables import Layout, digest, fixed_inputs, independent_sources

_WORKER = threading.local()  # a Problem is mutable state, so each thread has its own
_BUILDING = threading.Lock()
_OWNERS: "weakref.WeakKeyDictionary[om.Problem, tuple[int, int]]" = weakref.WeakKeyDictionary()  # process and thread


class ProblemModel:
    """Runs a Problem, records each run, and counts it in the driver's result.

    Every run starts from the state in which the Problem was found. So a failed run cannot poison the next one's
    initial guess, and a run gives the same result after a resume, on any worker, and as the closing run.
    """

    def __init__(self, problem: om.Problem, random: RandomInputs, options: Options | None, *, gradients: bool) -> None:
        self.problem, self.layout, self._gradients = problem, Layout.of(problem), gradients
        self.formulation, self.random = self.layout.formulation, random
        self.draws = random.bound_to(problem, self.layout)
        if gradients:
            self.layout.check_totals(self.layout.responses)
        self._start = internals.save_state(problem.model)
        _OWNERS[problem] = os.getpid(), threading.get_ident()

    def __call__(self, proposal: Proposal) -> Outcome:
        return self.run(proposal.x, proposal.stream(self.random.seed), gradients=self._gradients)

    def run(self, x: FloatArray, rng: np.random.Generator | None, *, gradients: bool) -> Outcome:
        driver = self.problem.driver
        self.move_to(x, rng)
        with internals.recorded_case(driver) as conclude:
            outcome = attempt(self._solve)
            conclude(outcome.message)
        self.count(outcome.seconds)
        if gradients:  # after the case and before its number moves on, or recorded derivatives go astray
            outcome = differentiate(outcome, lambda: internals.total_derivatives(driver))
        driver.iter_count += 1
        return outcome

    def count(self, seconds: float) -> None:
        result = self.problem.driver.result
        result.model_evals += 1
        result.model_time += seconds

    def reset(self) -> None:
        internals.restore_state(self.problem.model, self._start)

    def move_to(self, x: FloatArray, rng: np.random.Generator | None = None) -> None:
        """Without `rng`, the random inputs keep the values that the user gave them."""
        self.reset()
        self._set_design(x)
        if rng is not None:
            for draw in self.draws:
                self.problem.set_val(draw.name, draw(rng))

    def fixed_inputs(self) -> dict[str, FloatArray]:
        """The values of the independent variables that neither the optimizer nor chance sets."""
        sources, drawn = independent_sources(self.problem.model), {each.source for each in self.draws}
        inputs = fixed_inputs(self.problem, self.layout)
        return {name: values for name, values in inputs.items() if sources[name] not in drawn}

    def parameters(self) -> dict[str, list[float]]:
        """Digests of all that the user has set, by which a journal tells that it is of another problem."""
        inputs = self.fixed_inputs() | {each.name: each.fingerprint() for each in self.draws}
        return {name: digest(each) for name, each in inputs.items()}

    def record(self, run: Run, formulation: Formulation) -> None:
        """Record a run that was made elsewhere. What it did not report is NaN, rather than stale."""
        problem, layout, x, outcome = self.problem, self.layout, run.proposal.x, run.outcome
        if internals.has_recorders(problem.driver):
            self.move_to(x, run.proposal.stream(self.random.seed))
            sources = {*independent_sources(problem.model).values()}
            kept = {source: np.array(problem.get_val(source)) for source in sources}
            internals.restore_state(problem.model, [np.full_like(vector, np.nan) for vector in self._start])
            for source, values in kept.items():
                problem.set_val(source, values)
            results = np.array([outcome.objective]), *outcome.constraints
            known = [] if outcome.failed else list(zip(layout.responses, results, strict=True))
            if formulation.linear is not None:
                known += zip(layout.linear, split(formulation.linear(x), formulation.linear.quantities), strict=True)
            for variable, values in known:
                variable.write(problem, values)
            self._set_design(x)
            with internals.recorded_case(problem.driver) as conclude:
                conclude(outcome.message if outcome.failed else "")
            self.reset()
        problem.driver.iter_count += 1

    def _set_design(self, x: FloatArray) -> None:
        for variable, values in zip(self.layout.design, split(x, self.formulation.variables), strict=True):
            variable.write(self.problem, values)

    def _solve(self) -> Outcome:
        internals.solve(self.problem.model)
        objective, *constraints = (each.read(self.problem) for each in self.layout.responses)
        return Outcome.of(self.formulation, objective[0], constraints)


@dataclass(frozen=True)
class FactoryModel:
    """Evaluates on a worker, which builds its Problem once and gives it the fixed inputs of the driver's own."""

    factory: Callable[[], om.Problem]
    formulation: Formulation
    inputs: Mapping[str, FloatArray]
    random: RandomInputs
    gradients: bool
    token: str = field(default_factory=lambda: uuid.uuid4().hex)  # tells this optimization's Problem from an older one

    def __call__(self, proposal: Proposal) -> Outcome:
        if getattr(_WORKER, "token", None) != self.token:
            with _BUILDING:
                _WORKER.model, _WORKER.token = self._build(), self.token
        return _WORKER.model(proposal)

    def _build(self) -> ProblemModel:
        problem = self.factory()
        if not isinstance(problem, om.Problem):
            raise TypeError(f"problem_factory must return an om.Problem, not {type(problem).__name__}.")
        process, thread = _OWNERS.get(problem, (None, None))
        if process == os.getpid() and thread != threading.get_ident():
            raise ValueError("problem_factory must build a new Problem at each call: threads cannot share one.")
        internals.prepare_for_worker(problem)
        if cause := difference(self.formulation, Layout.of(problem).formulation):
            raise ValueError(f"problem_factory builds another problem than the driver's ({cause}).")
        for name, source in independent_sources(problem.model).items():
            if name in self.inputs:
                problem.set_val(source, self.inputs[name])
        return ProblemModel(problem, self.random, None, gradients=self.gradients)
