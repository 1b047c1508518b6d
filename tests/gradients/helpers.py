"""The slow definitions: kernels differentiated entry by entry, and dense kriging on them."""

import numpy as np

from omkrig.core.kernels import make_kernel
from omkrig.core.sample import Sample
from omkrig.gradients.jets import SMOOTH_KERNELS

KERNELS = SMOOTH_KERNELS
GAPS = ("complete", "rows", "scattered", "none")


def spline(theta, delta):
    """One factor of the cubic spline, ∂/∂xⁱ and ∂²/∂xⁱ∂xʲ of it (Han et al., eqs. 22, 25 and 28)."""
    xi, sign = theta * abs(delta), np.sign(delta)
    if xi <= 0.2:
        return 1 - 15 * xi**2 + 30 * xi**3, 30 * theta * xi * (3 * xi - 1) * sign, -30 * theta**2 * (6 * xi - 1)
    if xi < 1:
        return 1.25 * (1 - xi) ** 3, -3.75 * theta * (xi - 1) ** 2 * sign, 7.5 * theta**2 * (xi - 1)
    return 0.0, 0.0, 0.0


def spline_block(lengths, a, b):
    """Eqs. 21, 24 and 27."""
    scf, first, second = np.array([spline(1 / length, delta) for length, delta in zip(lengths, a - b, strict=True)]).T
    d = len(a)
    block = np.empty((d + 1, d + 1))
    block[0, 0] = scf.prod()
    for k in range(d):
        block[k + 1, 0] = first[k] * np.delete(scf, k).prod()
        block[0, k + 1] = -block[k + 1, 0]
        for m in range(d):
            block[k + 1, m + 1] = (second[k] if k == m else -first[k] * first[m]) * np.delete(scf, [k, m]).prod()
    return block


# Each radial kernel as a function of r, with its first and second derivatives.
RADIAL = {
    "gaussian": lambda r: np.exp(-r * r / 2) * np.array([1, -r, r * r - 1]),
    "matern32": lambda r: np.exp(-(3**0.5) * r) * np.array([1 + 3**0.5 * r, -3 * r, 3 * (3**0.5 * r - 1)]),
    "matern52": lambda r: (
        np.exp(-(t := 5**0.5 * r)) * np.array([1 + t + t * t / 3, -5 / 3 * r * (1 + t), 5 / 3 * (t * t - t - 1)])
    ),
}


def pair_block(kernel, a, b):
    """The correlations of (value, gradient) at a with (value, gradient) at b."""
    if kernel.name == "cubic_spline":
        return spline_block(kernel.lengths, a, b)
    r, metric = np.linalg.norm((a - b) / kernel.lengths), np.diag(kernel.lengths**-2.0)
    value, first, second = RADIAL[kernel.name](r)
    normal = metric @ (a - b) / (r or 1)
    hessian = second * np.outer(normal, normal) + (first / r if r else second) * (metric - np.outer(normal, normal))
    return np.block([[value, -first * normal], [first * normal[:, None], -hessian]])


def dense(kernel, a, b):
    """Shape (points of a, 1 + d, points of b, 1 + d)."""
    return np.array([[pair_block(kernel, p, q) for q in b] for p in a]).transpose(0, 2, 1, 3)


def wave(x):
    """A smooth function and its gradient."""
    phase = x @ np.linspace(1.0, 2.0, x.shape[1])
    return np.sin(phase) + (x**2).sum(axis=1), np.outer(np.cos(phase), np.linspace(1.0, 2.0, x.shape[1])) + 2 * x


def make_sample(rng, gaps="complete", n=7, d=3):
    x = rng.uniform(-1, 1, (n, d))
    y, gradients = wave(x)
    if gaps != "complete":
        gradients[slice(None) if gaps == "none" else [1, n - 1]] = np.nan
    if gaps == "scattered":
        gradients[rng.random((n, d)) < 0.3] = np.nan
        gradients[:, 1] = np.nan
    return Sample.of(x, y, gradients)


def some_kernel(name, d=3):
    """For the spline, pairs fall on all three of its pieces."""
    return make_kernel(name, np.linspace(0.7, 1.6, d) * (2.5 if name == "cubic_spline" else 1))


def differences(function, x, step=1e-6):
    return np.array([(function(x + e) - function(x - e)) / (2 * step) for e in step * np.eye(len(x))])


def likelihood_differences(objective, kernel, ratio):
    def value(logs):
        return objective.value(make_kernel(kernel.name, np.exp(logs[:-1])), np.exp(logs[-1]))

    return differences(value, np.log([*kernel.lengths, ratio]))


def assert_gradients_match_complex_step(model, x):
    found = model.predict(x, gradients=True)
    steps = [model.predict(x + 1e-30j * e) for e in np.eye(x.shape[1])]
    for name in ("mean", "std"):
        expected = np.column_stack([getattr(step, name).imag for step in steps]) * 1e30
        np.testing.assert_allclose(getattr(found, f"{name}_gradient"), expected, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(model.mean_gradient(x), found.mean_gradient, rtol=1e-9, atol=1e-11)
    np.testing.assert_allclose(model.mean(x), found.mean, rtol=1e-9, atol=1e-11)
