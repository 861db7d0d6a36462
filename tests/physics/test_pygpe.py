"""Agreement with PyGPE, an independent spin-1 code that also drifts, kicks and drifts."""

import numpy as np
import pytest

from support import advance, distance, simulation_of


@pytest.mark.parametrize("points", [(32, 24), (16, 12, 20)])
def test_spin_one_agrees_with_pygpe(points):
    gpe = pytest.importorskip("pygpe.spinone")
    model = {
        "spin": 1,
        "potential": "r**2/2",
        "interaction": {"c0": 30, "c1": -4},
        "zeeman": {"field": [0, 0, -0.7]},
    }
    start = ["exp(-r**2/2)*(1 + 0.3j*x)", "0.8*exp(-(r**2 + y)/2)", "0.4j*exp(-r**2/3)"]
    simulation = simulation_of(
        {
            "grid": {"points": points, "length": [0.5 * n for n in points]},
            "model": model,
            "initial": {"type": "expression", "components": start, "norm": 1},
        }
    )
    theirs = gpe.SpinOneWavefunction(gpe.Grid(points, (0.5,) * len(points)))
    theirs.set_wavefunction(*simulation.psi.data.copy())
    trap = sum(x**2 for x in np.meshgrid(*simulation.grid.x, indexing="ij")) / 2
    parameters = {"c0": 30, "c2": -4, "p": 0.7, "q": 0, "trap": trap, "dt": 0.005}
    theirs.fft()
    for _ in range(100):
        gpe.step_wavefunction(theirs, parameters)
    theirs.ifft()
    expected = np.array([theirs.plus_component, theirs.zero_component, theirs.minus_component])
    assert distance(advance(simulation, 0.5, 100), expected) < 1e-11
