"""The three modelling studies of Han, Zhang, Song and Zhang, "Weighted Gradient-Enhanced Kriging for High-Dimensional
Surrogate Modeling and Design Optimization": a curve, the camelback, and sums of squares.

All models use the paper's cubic-spline kernel; the last column of each table is direct GEK with its default kernel.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import qmc

import omkrig
from omkrig import problems

MODELS = {
    "kriging": lambda: omkrig.Kriging(kernel="cubic_spline"),
    "WGEK": omkrig.WeightedGEK,
    "GEK": lambda: omkrig.GradientEnhancedKriging(kernel="cubic_spline"),
    "GEK, Gaussian": omkrig.GradientEnhancedKriging,
}


def train(name, x, y, gradients):
    model = MODELS[name]()
    model.train(x, y, gradients=gradients if model.uses_gradients else None)
    return model


def nrmse(predicted, true):
    return np.sqrt(np.mean((predicted - true) ** 2)) / true.std()


def curve(output):
    """Eq. 34, from the paper's three sites."""
    problem, x, grid = problems.get("wavy"), np.array([[1.65], [3.1], [4.55]]), np.linspace(0.2, 6, 300)[:, None]
    y, gradients = problem(x), problem.gradient(x)
    figure, panels = plt.subplots(1, 4, figsize=(12, 3), sharey=True, layout="constrained")
    errors = {}
    for name, panel in zip(MODELS, panels, strict=True):
        model = train(name, x, y, gradients)
        mean, std = model.mean(grid), model.std(grid)
        errors[name] = nrmse(mean, problem(grid))
        panel.plot(grid, problem(grid), "k--", linewidth=1, label="function")
        panel.plot(grid, mean, label="model")
        panel.fill_between(grid[:, 0], mean - std, mean + std, alpha=0.2, label="± one deviation")
        panel.plot(x, y, "ko")
        panel.set(title=name, xlabel="x")
    panels[0].set_ylabel("f")
    panels[0].legend(fontsize="small")
    figure.savefig(output / "weighted_gek_curve.png", dpi=80)
    return errors


def camelback(output):
    """Eq. 35, from 15 sites."""
    problem = replace(problems.get("camelback"), bounds=np.array([[-2.0, 2.0], [-1.0, 1.0]]))
    x = qmc.scale(qmc.LatinHypercube(2, rng=0).random(15), *problem.bounds.T)
    a, b = np.meshgrid(np.linspace(-2, 2, 61), np.linspace(-1, 1, 41))
    grid = np.column_stack([a.ravel(), b.ravel()])
    true, levels = problem(grid).reshape(a.shape), [-0.8, -0.4, 0, 0.5, 1, 1.5, 2, 3]
    figure, panels = plt.subplots(2, 4, figsize=(12, 5), sharex=True, sharey=True, layout="constrained")
    errors = {}
    for name, (top, bottom) in zip(MODELS, panels.T, strict=True):
        model = train(name, x, problem(x), problem.gradient(x))
        mean, std = model.mean(grid).reshape(a.shape), model.std(grid).reshape(a.shape)
        errors[name] = nrmse(mean, true)
        top.contour(a, b, true, levels, colors="0.75", linewidths=0.8, linestyles="solid")
        top.contour(a, b, mean, levels, colors="C0", linewidths=1, linestyles="solid")
        top.set_title(f"{name}: NRMSE {errors[name]:.2f}")
        filled = bottom.contourf(a, b, std, np.linspace(0, 2, 11), cmap="Blues", extend="max")
        bottom.set_xlabel("x1")
        for panel in (top, bottom):
            panel.plot(*x.T, "k.")
    panels[0, 0].set_ylabel("x2 (function in grey)")
    panels[1, 0].set_ylabel("x2")
    figure.colorbar(filled, ax=panels[1], label="predicted deviation")
    figure.savefig(output / "weighted_gek_camelback.png", dpi=80)
    return errors


def squared_correlation(name, dimension, cost):
    """r² (eq. 37) on Σ i·xᵢ² (eq. 36) at 200 test points. A gradient costs as much as a value."""
    problem, sites = problems.get("sum_of_squares", dimension), cost if name == "kriging" else cost // 2
    x = 10 * qmc.LatinHypercube(dimension, rng=0).random(sites) - 5
    test = 10 * qmc.LatinHypercube(dimension, rng=1).random(200) - 5
    model = train(name, x, problem(x), problem.gradient(x))
    return np.corrcoef(model.mean(test), problem(test))[0, 1] ** 2


def sums_of_squares(output, dimensions, costs_per_input):
    figure, panels = plt.subplots(1, len(dimensions), figsize=(12, 3), sharey=True, squeeze=False, layout="constrained")
    table = {}
    for dimension, panel in zip(dimensions, panels[0], strict=True):
        costs = [dimension * share for share in costs_per_input]
        for cost in costs:
            table[dimension, cost] = {name: squared_correlation(name, dimension, cost) for name in MODELS}
        for name in MODELS:
            panel.plot(costs, [table[dimension, cost][name] for cost in costs], "o-", label=name)
        panel.set(title=f"{dimension} inputs", xlabel="values plus gradients evaluated")
    panels[0, 0].set_ylabel("r²")
    panels[0, 0].legend(fontsize="small")
    figure.savefig(output / "weighted_gek_sum_of_squares.png", dpi=80)
    return table


def print_table(title, rows):
    print(f"\n{title:<28}" + "".join(f"{name:>15}" for name in MODELS))
    for label, row in rows.items():
        print(f"{label:<28}" + "".join(f"{value:15.3f}" for value in row.values()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the smallest sum of squares")
    parser.add_argument("--output", type=Path, default=Path(), help="the folder for the plots")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)

    errors = {"curve, 3 sites": curve(arguments.output), "camelback, 15 sites": camelback(arguments.output)}
    print_table("NRMSE", errors)
    sizes = ([5], [2, 4]) if arguments.quick else ([5, 10, 20], [2, 4, 6, 8])
    correlations = sums_of_squares(arguments.output, *sizes)
    print_table("r²", {f"{d} inputs, {cost} evaluations": row for (d, cost), row in correlations.items()})
    plt.close("all")
