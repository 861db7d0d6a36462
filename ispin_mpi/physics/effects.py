"""What a term does where it meets other features. Every term must say: there is no default."""

from dataclasses import dataclass
from enum import Enum

from ispin_mpi.checks.catalogue import Caution, runs


class Handled(Enum):
    #: The physics has no such effect.
    NO_EFFECT = "no effect"
    #: It has one, and the program applies it.
    INCLUDED = "included"


NO_EFFECT, INCLUDED = Handled.NO_EFFECT, Handled.INCLUDED


@dataclass(frozen=True)
class LeftOut:
    """An effect that the program does not apply, so that the run must warn of it."""

    #: None for a halo, which measures whether the term matters, and for what is refused outright.
    caution: Caution | None = None


@dataclass(frozen=True, kw_only=True)
class Effects:
    #: On the motion of point masses, which have no spin and feel no contact force.
    particles: Handled | LeftOut
    #: On the balance of a halo start.
    halo: Handled | LeftOut
    #: On Wigner noise, which must stay at half a particle in every empty mode.
    vacuum: Handled | LeftOut


#: Of a term that moves no gas from one place to another, such as a uniform magnetic field.
MOVES_NOTHING = Effects(particles=NO_EFFECT, halo=NO_EFFECT, vacuum=NO_EFFECT)
#: Of a force that only the field can feel, through its spin or by contact.
PUSHES_THE_GAS = Effects(particles=NO_EFFECT, halo=LeftOut(), vacuum=NO_EFFECT)
#: Of a loss, which brings noise of its own.
TAKES_ATOMS = Effects(particles=NO_EFFECT, halo=NO_EFFECT, vacuum=INCLUDED)
#: Of the Lee-Huang-Yang terms.
STANDS_FOR_THE_VACUUM = Effects(
    particles=NO_EFFECT,
    halo=LeftOut(),
    vacuum=LeftOut(runs.VACUUM_COUNTED_TWICE),
)
