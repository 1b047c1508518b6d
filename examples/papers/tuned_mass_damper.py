"""Maximize the expected reliability of a ten-storey building over its damper's stiffness and damping.

The application of the dissertation on stochastic kriging for the minimization of integrals (section 6.4), for its
three barriers. Each run draws 33 properties, and each design is scored by its true expectation.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import openmdao.api as om

import omkrig
from omkrig.structures import TunedMassDamperGroup, expected_performance, random_inputs

HEIGHT = 30.0  # m
BEST_KNOWN = (3.55e6, 0.163e6)  # N/m and N s/m


class Answer(NamedTuple):
    stiffness: float
    damping: float
    estimate: float
    standard_error: float
    true: float
    held: bool  # whether the 95 % interval holds the true expectation


def optimize(barrier, runs, seed):
    prob = om.Problem(TunedMassDamperGroup(storeys=10), reports=False)
    prob.model.add_design_var("damper_stiffness", lower=0, upper=4, units="MN/m")
    prob.model.add_design_var("damper_damping", lower=0, upper=1, units="MN*s/m")
    prob.model.add_objective("beta", scaler=-1)
    prob.driver = omkrig.EGODriver(random_inputs=random_inputs(10), max_evaluations=runs, seed=seed, progress=False)
    prob.setup()
    prob.set_val("barrier", barrier)
    prob.run_driver()
    return prob


def score(prob, draws):
    design, result = [prob[name].item() for name in ("damper_stiffness", "damper_damping")], prob.driver.result
    true = float(expected_performance(*design, barrier=prob["barrier"].item(), draws=draws).beta)
    return Answer(*design, result.fun, result.standard_error, true, result.interval[0] <= true <= result.interval[1])


def plot(driver, path):
    """The fitted mean, with each point drawn as large as its runs are many, and a cut through the answer."""
    history, surrogate = driver.history, driver.surrogate
    figure, (surface, cut) = plt.subplots(1, 2, figsize=(10, 3.9), layout="constrained")
    grid = np.stack(np.meshgrid(*(np.linspace(*each, 90) for each in history.bounds)), axis=-1)
    means = surrogate.mean(grid.reshape(-1, 2)).reshape(grid.shape[:2])
    figure.colorbar(surface.contourf(grid[..., 0], grid[..., 1], means, 14), label="expected β")
    points, counts = np.unique(history.x, axis=0, return_counts=True)
    answer = history.x[history.best]
    surface.scatter(*points.T, s=6 + 2 * counts, c="none", edgecolors="black", linewidths=0.6, clip_on=False)
    surface.plot(*answer, "r*", markersize=11)
    surface.set(
        xlabel="stiffness, MN/m", ylabel="damping, MN s/m", title="Fitted surface; area shows runs, star the answer"
    )

    line = np.column_stack([np.linspace(*history.bounds[0], 200), np.full(200, answer[1])])
    mean, std = surrogate.mean(line), surrogate.std(line)
    near = np.abs(history.x[:, 1] - answer[1]) < 0.05
    cut.plot(history.x[near, 0], history.objective[near], ".", color="0.6", markersize=2, label="runs near the cut")
    cut.fill_between(line[:, 0], mean - 1.96 * std, mean + 1.96 * std, alpha=0.3, label="95 % interval")
    cut.plot(line[:, 0], mean, label="fitted mean")
    true = expected_performance(1e6 * line[::22, 0], 1e6 * answer[1], draws=128).beta
    cut.plot(line[::22, 0], true, "k+", label="true expectation")
    cut.set(xlabel="stiffness, MN/m", ylabel="β", title=f"Cut at damping {answer[1]:.3f} MN s/m")
    cut.legend()
    figure.savefig(path, dpi=80)
    plt.close(figure)


def study(seeds, runs, draws, output):
    """`seeds` maps each barrier, as a divisor of the height, to its number of seeds."""
    print(
        "| Barrier | Seeds | Stiffness, MN/m | Damping, MN s/m | True β: median | least | Best known | Error | Held |"
    )
    answers = {}
    for divisor, count in seeds.items():
        answers[divisor] = []
        for seed in range(count):
            prob = optimize(HEIGHT / divisor, runs, seed)
            answers[divisor].append(score(prob, draws))
            if (divisor, seed) == (400, 0):
                plot(prob.driver, output / "tuned_mass_damper.png")
        stiffness, damping, _, error, true, held = np.transpose(answers[divisor])
        known = expected_performance(*BEST_KNOWN, barrier=HEIGHT / divisor, draws=draws).beta
        print(
            f"| h/{divisor} | {count} | {np.median(stiffness) / 1e6:.2f} | {np.median(damping) / 1e6:.3f} "
            f"| {np.median(true):.3f} | {true.min():.3f} | {known:.3f} | {np.median(error):.3f} | {held.sum():.0f} |",
            flush=True,
        )
    return answers


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed of 60 runs, at h/400")
    parser.add_argument("--seeds", type=int, nargs=3, default=[3, 25, 3], help="at h/300, h/400 and h/500")
    parser.add_argument("--output", type=Path, default=Path(), help="the folder for the picture")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    if options.quick:
        answers = study({400: 1}, 60, 256, options.output)
    else:
        seeds = {divisor: count for divisor, count in zip((300, 400, 500), options.seeds, strict=True) if count}
        answers = study(seeds, 1000, 2048, options.output)
