"""The kernels on a processor other than this one."""

import pytest

from cases import with_terms
from support import assert_same_run, launch, run


# In the second, AVX-512 selects 16 lanes, and is then switched off again for the compiler.
@pytest.mark.parametrize("features", ["", "+avx512f,-avx"], ids=["8 lanes", "16 lanes"])
def test_a_plain_processor_gives_the_same_run(features):
    """It has narrow registers and no fused multiply-add."""
    tree, _ = with_terms(2)
    tree["grid"] |= {"points": [24, 22, 7]}
    run(tree | {"initial": {"type": "gaussian"}, "evolve": {"until": 0.02, "dt": 0.01}}).ok()
    launch(
        "input.yaml", "--output", "plain", NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES=features
    ).ok()
    assert_same_run("plain", "out")
