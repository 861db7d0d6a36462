"""Drift, kick, drift."""

from functools import partial

from ispin_mpi.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.solvers.drift import drift
from ispin_mpi.solvers.kick import Kick


class Stepper:
    """Advances ψ in real time.

    The closing half drift of a step is left owing, and merges with the opening half of the next.
    Call `synchronize` before reading ψ.
    """

    def __init__(self, psi: Field, hamiltonian: Hamiltonian) -> None:
        self._psi = psi
        self._hamiltonian = hamiltonian
        self.kick = Kick(psi, hamiltonian)
        self._owed = 0.0

    def step(self, t: float, dt: float) -> Array:
        """Step from t to t + dt. Returns what the kick does: the largest ρ, and the rates."""
        lead_in = partial(drift, self._psi, self._hamiltonian, self._owed + dt / 2)
        self._owed = dt / 2
        return self.kick(t, dt, lead_in)

    def survey(self, t: float) -> Array:
        """The same figures as `step` returns, for ψ as it stands."""
        self.synchronize()
        return self.kick(t, 0.0, self._psi.sweep)

    def synchronize(self) -> None:
        """Finish the last step, and bring ψ to its home layout."""
        if self._owed:
            drift(self._psi, self._hamiltonian, self._owed)
            self._owed = 0.0
        self._psi.move_to(self._psi.pencils.home)
