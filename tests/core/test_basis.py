import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import eval_legendre

from omkrig.core.basis import Basis, independent_columns, total_order_size
from tests.core.helpers import complex_step

SHAPES = [(1, 0), (1, 5), (3, 1), (3, 2), (4, 3)]


@pytest.mark.parametrize(("dimension", "order"), SHAPES)
def test_total_order_holds_each_term_once_lowest_first(dimension, order):
    degrees = Basis.total_order(dimension, order).degrees
    assert len(np.unique(degrees, axis=0)) == len(degrees) == total_order_size(dimension, order)
    assert np.all(np.diff(degrees.sum(axis=1)) >= 0)
    assert degrees.sum(axis=1).max() == order


@pytest.mark.parametrize(("dimension", "order"), SHAPES)
@pytest.mark.parametrize(("family", "factor"), [("monic", lambda k, x: x**k), ("legendre", eval_legendre)])
def test_values_and_gradients_match_the_products(dimension, order, family, factor, rng):
    basis, x = Basis.total_order(dimension, order, family), rng.uniform(-1, 1, (5, dimension))
    x[0] = 0.0
    assert_allclose(basis.values(x), factor(basis.degrees, x[:, None]).prod(axis=2), atol=1e-14)
    weights = rng.normal(size=(5, len(basis)))
    expected = complex_step(lambda z: (weights * basis.values(z)).sum(axis=1), x)
    assert_allclose(basis.input_gradient(x, weights), expected, atol=1e-13)


def test_labels():
    assert Basis.total_order(2, 2).labels("ab") == ["1", "a", "b", "a^2", "a*b", "b^2"]
    assert Basis(np.array([[1, 3]]), "legendre").labels("ab") == ["a*P3(b)"]


def test_two_levels_of_an_input_cannot_identify_its_square(rng):
    x = np.column_stack([np.tile([-1.0, 1.0], 6), rng.random(12)])
    assert independent_columns(Basis.total_order(2, 2).values(x)).tolist() == [0, 1, 2, 4, 5]
