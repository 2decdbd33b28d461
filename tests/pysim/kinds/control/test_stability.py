"""The step limits against the eigenvalues of the sampled loop."""

import numpy as np
import pytest

from postcapture.errors import PostcaptureError
from pysim.kinds.control.stability import check_step, longest_stable_step


@pytest.mark.parametrize("seed", range(10))
def test_the_limit_is_where_a_held_double_integrator_turns_unstable(seed):
    stiffness, damping = 10 ** np.random.default_rng(seed).uniform(-1, 3, 2)

    def growth(step):
        loop = np.array([[1, step], [0, 1]]) - np.outer([step**2 / 2, step], [stiffness, damping])
        return np.abs(np.linalg.eigvals(loop)).max()

    limit = longest_stable_step(damping, stiffness)
    assert growth(0.99 * limit) < 1 < growth(1.01 * limit)


def test_the_tightest_loop_is_named_with_a_step_that_passes():
    limits = {"slow": longest_stable_step(16), "fast": longest_stable_step(20.28)}
    with pytest.raises(PostcaptureError, match=r"fast.*0\.0986 s.*at most 0\.049 s"):
        check_step(0.1, limits)
    assert "ring" in check_step(0.06, limits)[0]
    assert check_step(0.049, limits) == []
