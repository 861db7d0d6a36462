import numpy as np
import pytest

from ispin_mpi.kernels.decay import shrink


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("amount", [1e-9, 0.00499, -0.00499, 0.00501, 0.05, -0.5, 1e3])
def test_a_loss_is_exact_whether_weak_or_strong(amount, power):
    before = np.sqrt(np.linspace(0.5, 1, 37) / 2) * np.array([[1], [1j]])
    rho, psi = np.sum(abs(before) ** 2, axis=0), before.copy()
    left = (1 + amount * rho**power) ** (-1 / power)
    taken = shrink(psi, np.array([amount]), power)
    np.testing.assert_allclose(psi, before * np.sqrt(left), rtol=6e-16)
    assert taken == pytest.approx(np.sum(rho * (1 - left)), abs=1e-13)
