"""The kernels on a processor other than this one."""

from cases import with_terms
from support import assert_same_run, launch, run


def test_a_processor_without_wide_registers_gives_the_same_run():
    """There a SIMD number has 8 lanes, not 16, and there is no fused multiply-add."""
    tree, _ = with_terms(2)
    tree["grid"] |= {"points": [24, 22, 7]}
    run(tree | {"initial": {"type": "gaussian"}, "evolve": {"until": 0.02, "dt": 0.01}}).ok()
    launch("input.yaml", "--output", "plain", NUMBA_CPU_NAME="generic").ok()
    assert_same_run("plain", "out")
