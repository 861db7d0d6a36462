"""Steps a peer whenever it reads a line. It writes the field back after the first step."""

import sys
import time
from collections.abc import Callable

import numpy as np

LENGTH = 16.0
Peer = tuple[Callable[[], None], Callable[[], np.ndarray]]


def pygpe(psi: np.ndarray, dt: float) -> Peer:
    import pygpe.spinone as gpe

    n = psi.shape[1]
    state = gpe.SpinOneWavefunction(gpe.Grid((n,) * 3, (LENGTH / n,) * 3))
    state.set_wavefunction(*psi)
    trap = sum(x**2 for x in np.ix_(*[(np.arange(n) - n // 2) * LENGTH / n] * 3)) / 2
    parameters = {"c0": 100, "c2": -5, "p": 0, "q": 0, "trap": trap, "dt": dt}
    state.fft()

    def read() -> np.ndarray:
        state.ifft()
        return np.array([state.plus_component, state.zero_component, state.minus_component])

    return lambda: gpe.step_wavefunction(state, parameters), read


def jaxion(psi: np.ndarray, dt: float) -> Peer:
    """Its own kick, drift and kick, compiled together as its Simulation does."""
    import jax

    jax.config.update("jax_enable_x64", True)
    from jaxion.gravity import calculate_gravitational_potential
    from jaxion.quantum import quantum_drift, quantum_kick

    n = psi.shape[1]
    k_squared = jax.numpy.asarray(
        sum(k**2 for k in np.ix_(*[2 * np.pi * np.fft.fftfreq(n, LENGTH / n)] * 3))
    )

    def kick(field: jax.Array, k_squared: jax.Array) -> jax.Array:
        rho = abs(field) ** 2
        potential = calculate_gravitational_potential(rho, k_squared, 1.0, rho.mean())
        return quantum_kick(field, potential, 1.0, dt / 2)

    update = jax.jit(lambda field, k2: kick(quantum_drift(kick(field, k2), k2, 1.0, dt), k2))
    state = [jax.numpy.asarray(psi[0])]

    def step() -> None:
        state[0] = update(state[0], k_squared).block_until_ready()

    return step, lambda: np.asarray(state[0])[None]


name, exchange, step_length = sys.argv[1:]
step, read = {"pygpe": pygpe, "jaxion": jaxion}[name](np.load(exchange), float(step_length))
for count, _ in enumerate(sys.stdin):
    started = time.perf_counter()
    step()
    seconds = time.perf_counter() - started
    if count == 0:
        np.save(exchange, read())
    print(seconds, flush=True)
