"""Where a driver's runs execute, and how those made elsewhere reach its recorders."""

from collections.abc import Callable
from typing import TypeVar

from omkrig.ego.campaign import Campaign
from omkrig.ego.options import Options
from omkrig.ego.record.result import Result
from omkrig.ego.record.runs import EARLIER, Run
from omkrig.ego.runners.execution import Loop, conduct, runner_for
from omkrig.mdao import internals
from omkrig.mdao.driver.model import FactoryModel, ProblemModel
from omkrig.mdao.driver.team import Team

T = TypeVar("T")


class Execution:
    """The runner of one `run_driver`, after a check of the options that concern it."""

    def __init__(self, model: ProblemModel, shared: Options) -> None:
        self._model, self._options, self._driver = model, shared, model.problem.driver
        options, comm, per_model = (
            self._driver.options,
            internals.team_comm(self._driver),
            model.problem.model.comm.size,
        )
        if options["use_gradients"] and not internals.has_derivatives(model.problem):
            raise ValueError("use_gradients=True needs derivatives: drop derivatives=False from setup.")
        if options["executor"] is not None and options["problem_factory"] is None:
            raise ValueError(
                "An executor needs problem_factory, a function that builds this Problem on each worker, "
                "since a Problem cannot be pickled."
            )
        if options["executor"] is not None and comm.size > 1:
            raise ValueError("Use either an executor or several MPI processes for the driver, not both.")
        if options["run_parallel"] and comm.size > 1 and per_model != options["procs_per_model"]:
            raise ValueError(
                f"procs_per_model is {options['procs_per_model']}, but the model was set up on {per_model} processes. "
                "Set the driver and its options before setup, on a Problem that spans all the processes."
            )
        self._team = Team(comm, comm.size // per_model)

    def lead(self, work: Callable[[], T]) -> T:
        """Do `work` on rank 0 alone; every rank gets its answer, or its exception."""

        def led(rounds: Loop) -> T:
            self._rounds = rounds
            return work()

        return self._team.lead(led, self._model)

    def record_resumed(self, campaign: Campaign) -> None:
        """A recorder starts its file anew, so it is given the resumed runs again."""
        for run in campaign.runs:
            if run.proposal.step != EARLIER:
                self._model.record(run, campaign.formulation)

    def conduct(self, campaign: Campaign) -> Result:
        """Make the campaign's runs. To be called within `lead`."""
        model, driver = self._model, self._driver
        if self._options.executor is None:
            return conduct(campaign, self._rounds)
        factory, gradients = driver.options["problem_factory"], driver.options["use_gradients"]

        def finished(run: Run) -> None:
            model.count(run.outcome.seconds)
            driver.result.deriv_evals += gradients and not run.outcome.failed
            model.record(run, campaign.formulation)

        remote = FactoryModel(factory, model.formulation, model.fixed_inputs(), model.random, gradients)
        return conduct(campaign, runner_for(remote, self._options), finished)
