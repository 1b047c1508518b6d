"""The driver on noisy models."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openmdao.api as om
import pytest
from scipy import stats

from omkrig import EGODriver, Replication

FEW = {"max_evaluations": 6, "n_initial": 6}


def build():
    """E[f] = (x - E[shift])² + Var[shift] + ΣE[loads]."""
    problem = om.Problem(reports=False)
    formulas = ["f = (x - shift)**2 + sum(loads) + offset", "g = x + shift", "h = 2 * x"]
    problem.model.add_subsystem("model", om.ExecComp(formulas, loads=np.zeros((2, 3)), shift=0.0, offset=0.0), ["*"])
    problem.model.add_design_var("x", lower=-2, upper=4)
    problem.model.add_objective("f")
    return problem


def optimize(problem, *, record=False, **options):
    problem.driver = EGODriver(progress=False, **options)
    if record:
        problem.driver.add_recorder(om.SqliteRecorder("./cases.sql", record_viewer_data=False))
    problem.driver.recording_options["includes"] = ["*"]
    problem.setup()
    result = problem.run_driver()
    problem.cleanup()
    return result


def recorded(name):
    return np.array([case[name] for case in om.CaseReader("cases.sql").get_cases("driver", recurse=False)])


def test_random_inputs_alone_optimize_the_expectation_and_leave_a_nominal_model():
    problem = build()
    problem.driver = EGODriver(random_inputs={"shift": stats.norm(1, 0.1)}, max_evaluations=50, progress=False)
    problem.setup()
    result, x = problem.run_driver(), problem["x"].item()
    assert (result.success, len(problem.driver.history), result.model_evals) == (True, 50, 51)
    assert "repeat" in problem.driver.history.steps
    assert x == pytest.approx(1, abs=0.1)
    assert result.fun == pytest.approx((x - 1) ** 2 + 0.01, abs=3 * result.standard_error)
    assert result.interval[0] < result.fun < result.interval[1]
    assert (problem["shift"].item(), problem["f"].item()) == (0, x**2)


@pytest.mark.parametrize(
    ("distribution", "means"),
    [
        (stats.norm(5, 0.01), 5),
        (stats.norm([1, 2, 3], 0.01), [1, 2, 3]),
        (stats.uniform(np.arange(6).reshape(2, 3), 0.01), np.arange(6).reshape(2, 3)),
        (stats.multivariate_normal([1, 2, 3], 1e-4), [1, 2, 3]),
        (stats.Normal(mu=[1, 2, 3], sigma=0.01), [1, 2, 3]),
    ],
)
def test_each_element_of_an_array_is_drawn_anew_for_each_run(distribution, means):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    optimize(build(), random_inputs={"loads": distribution}, record=True, max_evaluations=3, n_initial=3)
    loads = recorded("loads")[:-1]
    assert np.abs(loads - means).max() < 0.05
    assert len(np.unique(loads)) == 18
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_draws_are_in_the_units_of_the_name_that_is_given():
    problem = om.Problem(reports=False)
    problem.model.add_subsystem("model", om.ExecComp("f = x + length", length={"units": "m"}), ["*"])
    problem.model.set_input_defaults("length", 1.0, units="mm")
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_objective("f")
    for name, metres in {"length": 0.5, "model.length": 500}.items():
        optimize(problem, random_inputs={name: stats.uniform(500, 1e-3)}, max_evaluations=2)
        assert problem.driver.history.objective - problem.driver.history.x[:, 0] == pytest.approx(metres, rel=1e-5)


def test_a_noise_component_that_no_design_variable_feeds_is_not_frozen(rng):
    class Noise(om.ExplicitComponent):
        def setup(self):
            self.add_output("offset")

        def compute(self, inputs, outputs):
            outputs["offset"] = 0.1 * rng.normal()

    problem = build()
    problem.model.add_subsystem("noise", Noise(), ["*"])
    problem.model.set_order(["noise", "model"])
    result = optimize(problem, replication=Replication(min_runs=5), max_evaluations=30)
    history = problem.driver.history
    assert len(np.unique((history.objective - history.x[:, 0] ** 2).round(9))) == 30
    assert result.fun == pytest.approx(problem["x"].item() ** 2, abs=3 * result.standard_error)


def test_workers_and_resumed_jobs_make_and_record_the_same_draws():
    random = {"shift": stats.norm(1, 0.3), "loads": stats.norm(0, 0.1)}
    serial, parallel = build(), build()
    optimize(serial, random_inputs=random, record=True, journal="job.jsonl", **FEW)
    draws = recorded("shift")
    with ThreadPoolExecutor(2) as pool:
        optimize(
            parallel,
            random_inputs=dict(reversed(random.items())),
            executor=pool,
            problem_factory=build,
            record=True,
            **FEW,
        )
    order = parallel.driver.history.ids
    assert parallel.driver.history.objective.tolist() == serial.driver.history.objective[order].tolist()
    assert recorded("shift")[:-1].tolist() == draws[order].tolist()

    assert optimize(build(), random_inputs=random, record=True, journal="job.jsonl", **FEW).model_evals == 1
    assert recorded("shift").tolist() == draws.tolist()
    for other in ({"shift": stats.norm(1, 0.31)}, {}):
        with pytest.raises(ValueError, match="the model input 'shift'"):
            optimize(build(), random_inputs={"loads": random["loads"]} | other, journal="job.jsonl", **FEW)


def test_a_linear_constraint_must_not_depend_on_chance():
    sound, unsound = build(), build()
    sound.model.add_constraint("h", lower=3, linear=True)
    unsound.model.add_constraint("g", lower=3, linear=True)
    optimize(sound, random_inputs={"shift": stats.norm(1, 0.3)}, **FEW)
    assert sound.driver.history.x.min() >= 1.5
    with pytest.raises(ValueError, match="depends on random_inputs"):
        optimize(unsound, random_inputs={"shift": stats.norm(1, 0.3)}, **FEW)


@pytest.mark.parametrize(
    ("random", "options", "words"),
    [
        ({"shfit": stats.norm()}, {}, "not in the model.*'shift'"),
        ({"x": stats.norm()}, {}, "both a design variable and a random input"),
        ({"g": stats.norm()}, {}, "computed by the model"),
        ({"shift": stats.norm(), "model.shift": stats.norm()}, {}, "one variable twice"),
        ({"loads": stats.norm([0, 1, 2, 3])}, {}, r"cannot fill that input's shape \(2, 3\)"),
        ({"shift": stats.norm([0, 1])}, {}, "cannot fill"),
        ({"shift": stats.norm(0, -1)}, {}, "valid parameters"),
        ({"shift": stats.norm(np.nan)}, {}, "not finite"),
        ({"shift": 0.3}, {}, "must map names to scipy distributions"),
        ([stats.norm()], {}, "must be a dict"),
        ({"shift": stats.norm()}, {"use_gradients": True}, "Gradients cannot be used"),
    ],
)
def test_bad_random_inputs_are_refused_before_any_run(random, options, words):
    problem = build()
    with pytest.raises((ValueError, TypeError), match=words):
        optimize(problem, random_inputs=random, **options)
    assert problem.model.iter_count == 0
