import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from scipy.stats import kstest

from omkrig.ego.problem.region import Region

INF = np.inf


def region(matrix, lower, upper):
    matrix = np.array(matrix, dtype=float)
    return Region(matrix.shape[1], matrix, np.array(lower, dtype=float), np.array(upper, dtype=float))


def test_the_cube_is_sampled_as_a_latin_hypercube_and_projected_by_clipping(rng):
    cube = Region.cube(3)
    assert (np.sort((cube.sample(8, rng) * 8).astype(int), axis=0) == np.arange(8)[:, None]).all()
    assert cube.project(np.array([-1.0, 0.3, 2.0])).tolist() == [0.0, 0.3, 1.0]


@pytest.mark.parametrize("width", [0.0, 1e-7])
def test_samples_of_a_simplex_are_uniform_however_thin(width, rng):
    points = region([[1] * 6], [1], [1 + width]).sample(1000, rng)
    assert_allclose(points.sum(axis=1), 1, atol=width + 1e-12)
    assert kstest(points[:, 0], "beta", args=(1, 5)).statistic < 0.06


def test_opposite_inequalities_act_as_an_equality(rng):
    line = region([[1, 1], [2, 2]], [1, -INF], [INF, 2])
    points = line.sample(200, rng)
    assert line.freedom == 1
    assert_allclose(points.sum(axis=1), 1, atol=1e-12)
    assert np.ptp(points[:, 0]) > 0.9


def test_a_region_can_be_one_point(rng):
    corner = region([[1, 1]], [2], [INF])
    assert corner.freedom == 0
    assert_allclose(corner.sample(2, rng), 1)
    assert_allclose(corner.project(np.zeros(2)), 1)


@pytest.mark.parametrize(
    "rows",
    [
        ([[1, 1]], [2.001], [INF]),
        ([[1, 1], [1, 1]], [1, 0.5], [1, 0.5]),
        ([[0, 0]], [1], [2]),
        ([[1, 0]], [0.6], [0.5]),
        ([[1, 1], [1, -1]], [1.9, 0.5], [1.9, INF]),
    ],
)
def test_an_empty_region_is_refused(rows):
    with pytest.raises(ValueError, match="No point within the bounds"):
        region(*rows)


@given(st.integers(0, 10_000), st.integers(2, 12), st.integers(1, 6))
def test_projections_are_the_nearest_points(seed, dimension, count):
    rng = np.random.default_rng(seed)
    unit = rng.normal(size=(count, dimension))
    middle, width = unit @ rng.random(dimension), rng.choice([0, 1e-6, 0.1, INF], (2, count))
    scale = 10.0 ** rng.integers(-4, 5, count)
    cut = region(unit * scale[:, None], (middle - width[0]) * scale, (middle + width[1]) * scale)
    points = rng.normal(0.5, 2, (3, dimension))
    nearest = cut.project(points)
    values = np.vstack([nearest, cut.sample(20, rng)]) @ cut.matrix.T
    assert (np.maximum(cut.lower - values, values - cut.upper) <= 1e-12 * np.linalg.norm(cut.matrix, axis=1)).all()
    rows, limits = np.vstack([unit, -unit]), np.r_[middle + width[1], width[0] - middle]
    for point, foot in zip(points, nearest, strict=True):  # no point of the region lies beyond the foot
        farthest = linprog(foot - point, A_ub=rows, b_ub=np.minimum(limits, 1e3), bounds=(0, 1))
        assert (point - foot) @ (farthest.x - foot) < 1e-6
