import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

from omkrig.core.fitted import Fitted
from omkrig.core.sample import Sample
from omkrig.core.threads import SMALL_SYSTEM, _controller, threads_for
from omkrig.core.universal import Universal


@pytest.fixture
def threads():
    """The BLAS libraries' thread counts, which start at 2."""
    blas = ThreadpoolController().select(filepath=[library["filepath"] for library in _controller().info()])
    blas = blas.select(user_api="blas")

    def counts():
        return {library["num_threads"] for library in blas.info()}

    with blas.limit(limits=2):
        if counts() != {2}:
            pytest.skip("this BLAS has no threads to control")
        yield counts


def test_only_small_systems_are_limited(threads):
    with threads_for(SMALL_SYSTEM):
        assert threads() == {2}
    with threads_for(50):
        assert threads() == {1}
    assert threads() == {2}


def test_overlapping_users_lift_the_limit_when_the_last_leaves(threads):
    first, second = threads_for(10), threads_for(10)
    first.__enter__()
    with second:
        first.__exit__(None, None, None)
        assert threads() == {1}
    assert threads() == {2}


def test_training_is_limited_and_a_failure_lifts_the_limit(threads):
    class Failing(Universal):
        def fit(self, sample, start=None):
            raise ValueError(f"with threads {threads()}")

    with pytest.raises(ValueError, match=r"with threads \{1\}"):
        Fitted.train(Failing(), Sample.of(np.eye(3), np.arange(3.0)))
    assert threads() == {2}
