"""A Problem as the model to run."""

from dataclasses import replace
from functools import partial

import numpy as np
import openmdao.api as om

from omkrig._types import FloatArray
from omkrig.ego.options import Options
from omkrig.ego.problem.formulation import Formulation, split
from omkrig.ego.record.runs import Outcome, Proposal, Run, attempt, differentiate
from omkrig.ego.runners.in_place import InPlace
from omkrig.ego.runners.mpi import together
from omkrig.ego.runners.runner import inside
from omkrig.mdao import internals
from omkrig.mdao.driver.files import directories_for
from omkrig.mdao.driver.random_inputs import RandomInputs
from omkrig.mdao.driver.state import State, checksum
from omkrig.mdao.driver.variables import Layout, digest, discrete_inputs, fixed_inputs, independent_sources


class ProblemModel:
    """Runs a Problem, records each run, and counts it in the driver's result.

    Every run starts from the state in which the Problem was found. So a failed run cannot poison the next one's
    initial guess, and a run gives the same result after a resume, on any worker, and as the closing run.
    """

    def __init__(self, problem: om.Problem, random: RandomInputs, options: Options, *, gradients: bool) -> None:
        self.problem, self.layout, self.gradients = problem, Layout.of(problem), gradients
        self.formulation, self.random = self.layout.formulation, random
        self.draws = random.bound_to(problem, self.layout)
        if gradients:
            self.layout.check_totals(self.layout.responses)
        self._start, self._timeout = State(problem), options.run_timeout
        self.directories = directories_for(problem, options.run_directory)
        self._partners = problem.model.comm.Dup() if problem.model.comm.size > 1 else None

    def __call__(self, proposal: Proposal) -> Outcome:
        return self._run(proposal.x, proposal.stream(self.random.seed), gradients=self.gradients)

    def run(self, x: FloatArray, rng: np.random.Generator | None, *, gradients: bool) -> Outcome:
        """A run that no runner makes: the closing one, or with `rng` one at the start."""
        leads = self.problem.model.comm.rank == 0
        directory = self.directories.make("final" if rng is None else "start") if leads else None
        if self._partners is not None:
            directory = self._partners.bcast(directory)
        with inside(directory):
            outcome = InPlace(self, self._timeout).once(partial(self._run, x, rng, gradients=gradients))
        return replace(outcome, directory=directory)

    def close(self) -> None:
        if self._partners is not None:
            self._partners.Free()

    def count(self, seconds: float) -> None:
        result = self.problem.driver.result
        result.model_evals += 1
        result.model_time += seconds

    def reset(self) -> None:
        self._start.restore()

    def move_to(self, x: FloatArray, rng: np.random.Generator | None = None) -> None:
        """Without `rng`, the random inputs keep the values that the user gave them."""
        self.reset()
        self.set_design(x)
        if rng is not None:
            for draw in self.draws:
                self.problem.set_val(draw.name, draw(rng))

    def parameters(self) -> dict[str, list[float]]:
        """Digests of all that the user has set, by which a journal tells that it is of another problem."""
        sources, drawn = independent_sources(self.problem.model), {each.source for each in self.draws}
        fixed = fixed_inputs(self.problem, self.layout)
        inputs = {name: values for name, values in fixed.items() if sources[name] not in drawn}
        inputs |= {each.name: each.fingerprint() for each in self.draws}
        discrete = {name: [checksum(value)] for name, value in discrete_inputs(self.problem, self.layout).items()}
        return {name: digest(each) for name, each in inputs.items()} | discrete

    def record(self, run: Run, formulation: Formulation) -> None:
        """Record a run that was made elsewhere. What it did not report is NaN, rather than stale."""
        problem, layout, x, outcome = self.problem, self.layout, run.proposal.x, run.outcome
        if internals.recorders(problem.driver):
            self.move_to(x, run.proposal.stream(self.random.seed))
            sources = {*independent_sources(problem.model).values()}
            kept = {source: np.array(problem.get_val(source)) for source in sources}
            for vector in problem.model.get_nonlinear_vectors():
                vector.set_val(np.nan)
            for source, values in kept.items():
                problem.set_val(source, values)
            results = np.array([outcome.objective]), *outcome.constraints
            known = [] if outcome.failed else list(zip(layout.responses, results, strict=True))
            if formulation.linear is not None:
                known += zip(layout.linear, split(formulation.linear(x), formulation.linear.quantities), strict=True)
            for variable, values in known:
                variable.write(problem, values)
            self.set_design(x)
            with internals.recorded_case(problem.driver) as conclude:
                conclude(outcome.message if outcome.failed else "")
            self.reset()
        problem.driver.iter_count += 1

    def _run(self, x: FloatArray, rng: np.random.Generator | None, *, gradients: bool) -> Outcome:
        driver, outcome = self.problem.driver, None
        self.move_to(x, rng)
        try:
            with internals.recorded_case(driver) as conclude:
                outcome = attempt(self._solve)
                conclude(outcome.message)
            # After the case and before its number moves on, or recorded derivatives go astray.
            return differentiate(outcome, self._totals) if gradients else outcome
        finally:
            self.count(outcome.seconds if outcome else 0.0)
            driver.iter_count += 1

    def _totals(self) -> FloatArray:
        with together(self._partners):
            return internals.total_derivatives(self.problem.driver)

    def set_design(self, x: FloatArray) -> None:
        for variable, values in zip(self.layout.design, split(x, self.formulation.variables), strict=True):
            variable.write(self.problem, values)

    def _solve(self) -> Outcome:
        with together(self._partners):
            internals.solve(self.problem.model)
        objective, *constraints = (each.read(self.problem) for each in self.layout.responses)
        return Outcome.of(self.formulation, objective[0], constraints)
