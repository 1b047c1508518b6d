"""Kriging on many points, against an exact model of 4,000 and the peers' approximations, on one thread.

Each cell is CPU seconds of training / NRMSE / % of 500 test points inside the 95 % interval. Needs the extra "bench".
The peers search their hyperparameters on 1,000 points, since on all they take too long, and then predict from all.
"""

import argparse
import resource
import warnings

from common import design, print_header, print_row, timed  # isort: skip

import numpy as np

import omkrig
from omkrig import problems

SEARCHED = 1000


def ours(x, y):
    model = omkrig.Kriging(progress=False)
    model.train(x, y)
    return model.mean, model.std


def standardized(fit):
    def scaled_fit(x, y):
        low, span, centre, spread = x.min(axis=0), np.ptp(x, axis=0), y.mean(), y.std()
        mean, variance = fit((x - low) / span, (y - centre) / spread)
        return (
            lambda new: centre + spread * np.ravel(mean((new - low) / span)),
            lambda new: spread * np.sqrt(np.abs(np.ravel(variance((new - low) / span)))),
        )

    return scaled_fit


@standardized
def smt(x, y):
    """FITC on 100 inducing points."""
    from smt.surrogate_models import SGP

    model = SGP(n_start=1, print_global=False)
    model.set_training_values(x[:SEARCHED], y[:SEARCHED])
    model.set_inducing_inputs(Z=x[:100].copy())
    model.train()
    model.set_training_values(x, y)  # SGP has no public way to skip its search
    found = model.optimal_theta, model.optimal_sigma2, model.optimal_noise, model.options["nugget"]
    model.woodbury_data["vec"], model.woodbury_data["inv"] = model._fitc(x, y[:, None], model.Z, *found)[1:]
    return model.predict_values, model.predict_variances


@standardized
def gpboost(x, y):
    """Vecchia's approximation with 30 neighbours."""
    from gpboost import GPModel

    options = {"cov_function": "gaussian_ard", "gp_approx": "vecchia", "num_neighbors": 30, "num_parallel_threads": 1}
    found = GPModel(gp_coords=x[:SEARCHED], **options).fit(y=y[:SEARCHED], params={"maxit": 50}).get_cov_pars()
    model, given = GPModel(gp_coords=x, **options), {"y": y, "cov_pars": np.asarray(found)[0]}
    return (
        lambda new: model.predict(gp_coords_pred=new, **given)["mu"],
        lambda new: model.predict(gp_coords_pred=new, predict_var=True, **given)["var"],
    )


def measure(fit, problem, x):
    test = np.random.default_rng(99).uniform(*problem.bounds.T, (4000, problem.dimension))
    (mean, std), seconds = timed(fit, x, problem(x))
    errors = np.abs(mean(test) - problem(test))
    inside = 100 * np.mean(errors[:500] <= 1.96 * std(test[:500]))
    return f"{seconds:.3g} / {np.sqrt(np.mean(errors**2)) / problem(test).std():.2g} / {inside:.0f}"


if __name__ == "__main__":
    peers = {"smt": smt, "gpboost": gpboost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problem", default="borehole")
    parser.add_argument("--sizes", nargs="*", type=int, default=[4000, 10_000, 30_000, 100_000])
    parser.add_argument("--peers-only", action="store_true")
    parser.add_argument("--grid", type=int, help="also a full grid with this many levels of each input")
    parser.add_argument("--peers", nargs="*", default=list(peers), choices=list(peers), help="at the last size")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    problem = problems.get(options.problem)
    designs = {f"omkrig, {size}": design(problem, size, 0) for size in options.sizes if not options.peers_only}
    if options.grid:
        levels = [np.linspace(*pair, options.grid) for pair in problem.bounds]
        designs[f"omkrig, grid of {options.grid}"] = np.stack(np.meshgrid(*levels), -1).reshape(-1, len(levels))
    print_header(options.problem, "Seconds / NRMSE / % inside", "Peak memory of the process so far, GB")
    for label, fit, x in [(label, ours, x) for label, x in designs.items()] + [
        (f"{name}, {options.sizes[-1]}", peers[name], design(problem, options.sizes[-1], 0)) for name in options.peers
    ]:
        print_row(label, measure(fit, problem, x), f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f}")
