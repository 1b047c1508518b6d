"""Tables 1 to 4 and 9 of Lee, Lee and Kwon, "Development of an optimized trend kriging model using regression analysis
and selection process for optimal subset of basis functions": the camelback and the Rosenbrock function in 3 inputs.

Errors are means over the trials of the true RMSE on a grid, as ratios to that of ordinary kriging.
"""

import argparse
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import qmc

import omkrig
from omkrig import problems

PROBLEMS = {
    "camelback": problems.get("camelback"),
    "rosenbrock": replace(problems.get("rosenbrock", 3), bounds=np.array([[-5.0, 10.0]] * 3)),
}
PUBLISHED = {  # for each number of points: ordinary, first order, second order, optimized
    "camelback": {
        15: (22.9239, 23.7326, 17.9126, 14.9871),
        20: (21.1179, 22.4075, 16.6084, 14.4523),
        25: (18.1388, 18.7021, 14.5924, 13.0610),
        30: (13.8784, 14.1842, 12.0220, 11.1248),
        35: (11.2699, 11.5928, 9.5175, 8.8300),
    },
    "rosenbrock": {
        20: (27.7882, 23.5901, 15.4513, 12.0981),
        25: (23.3393, 19.7873, 14.3585, 11.7156),
        30: (18.6651, 15.9767, 12.9087, 10.8123),
        35: (12.7481, 12.7775, 10.9925, 9.5217),
        40: (9.8197, 11.1388, 8.6812, 7.7929),
    },
}
MODELS = {
    "ordinary": lambda **options: omkrig.Kriging(kernel="gaussian", **options),
    "first order": lambda **options: omkrig.Kriging(trend="linear", kernel="gaussian", **options),
    "second order": lambda **options: omkrig.Kriging(trend="quadratic", kernel="gaussian", **options),
    "optimized": omkrig.OptimizedTrendKriging,
    "by leave-one-out": lambda **options: omkrig.OptimizedTrendKriging(objective="leave_one_out", **options),
}


def trial(problem, count, seed, options):
    """Each model's RMSE, and the terms and the R² indicators that the optimized model's summary shows."""
    side = {2: 41, 3: 13}[problem.dimension]
    grid = np.stack(np.meshgrid(*(np.linspace(*pair, side) for pair in problem.bounds)), -1).reshape(
        -1, problem.dimension
    )
    x = qmc.scale(qmc.LatinHypercube(problem.dimension, rng=seed).random(count), *problem.bounds.T)
    models = {name: make(**options) for name, make in MODELS.items()}
    for model in models.values():
        model.train(x, problem(x), input_names=[f"x{k + 1}" for k in range(problem.dimension)])
    errors = [np.sqrt(np.mean((model.mean(grid) - problem(grid)) ** 2)) for model in models.values()]
    shown = dict(re.findall(r"^  (trend|linear R2|nonlinear R2) +(.*)", models["optimized"].summary(), re.MULTILINE))
    indicators = [shown["linear R2"], *re.findall(r"=([^,]+)", shown["nonlinear R2"])]
    terms = shown["trend"].replace("constant", "1").split(": ")[-1].split(", ")
    return errors, tuple(terms), [float(value) for value in indicators]


def study(name, counts, trials, options):
    """Print one function's tables. Returns the ratios for each count, and the share of trials with each term."""
    print(f"\n{name}, {trials} trials; the paper's figures in brackets")
    print(f"{'points':>6}{'ordinary RMSE':>15}" + "".join(f"{model:>18}" for model in list(MODELS)[1:]))
    ratios, subsets, indicators = {}, [], []
    for count in counts:
        errors, terms, shown = zip(*(trial(PROBLEMS[name], count, s, options) for s in range(trials)), strict=True)
        means, published = np.mean(errors, axis=0), PUBLISHED[name][count]
        ratios[count] = means / means[0]
        cells = [f"{ratios[count][k]:.2f} ({published[k] / published[0]:.2f})" for k in (1, 2, 3)]
        print(f"{count:>6}{means[0]:>15.4g}" + "".join(f"{cell:>18}" for cell in [*cells, f"{ratios[count][4]:.2f}"]))
        subsets += terms
        indicators += shown
    print("mean R2, linear and then for each direction:", np.mean(indicators, axis=0).round(2))
    for subset, times in Counter(subsets).most_common(3):
        print(f"{times / len(subsets):>5.0%} of the trials chose {', '.join(subset)}")
    shares = {term: times / len(subsets) for term, times in Counter(t for s in subsets for t in s).most_common()}
    print("each term:", ", ".join(f"{term} {share:.0%}" for term, share in shares.items()))
    return ratios, shares


def plot(results, path):
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
    for panel, (name, (ratios, _)) in zip(panels, results.items(), strict=True):
        published = np.array(list(PUBLISHED[name].values()))
        for k, model in list(enumerate(MODELS))[1:]:
            panel.plot(list(ratios), [row[k] for row in ratios.values()], "o-", color=f"C{k}", label=model)
            if k < published.shape[1]:
                panel.plot(list(PUBLISHED[name]), published[:, k] / published[:, 0], ":", color=f"C{k}")
        panel.axhline(1, color="gray", linewidth=0.8)
        panel.set(title=f"{name} (dotted: the paper)", xlabel="points", xticks=list(PUBLISHED[name]))
    panels[0].set_ylabel("RMSE over ordinary kriging's")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="5 trials in place of 40, at one size")
    parser.add_argument("--no-prior", action="store_true", help="plain maximum likelihood, as in the paper")
    parser.add_argument("--output", type=Path, default=Path(), help="the folder for the plot")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    trials, options = 5 if arguments.quick else 40, {"length_prior": not arguments.no_prior}
    results = {name: study(name, [25] if arguments.quick else PUBLISHED[name], trials, options) for name in PROBLEMS}
    plot(results, arguments.output / "optimized_trend.png")
