"""Atoms by name."""

import re
from typing import NamedTuple

from ispin_mpi.basics.errors import BadValueError


class Atom(NamedTuple):
    mass_in_amu: float
    #: For each hyperfine spin F, the lengths a0, a2, ... in Bohr radii.
    scattering_lengths: dict[float, tuple[float, ...]]
    #: If it is strongly magnetic: its spin, and its largest moment in Bohr magnetons.
    magnet: tuple[float, float] | None = None

    def lengths_at(self, spin: float) -> tuple[float, ...]:
        """Spin 0 stands for the stretched state of F = 1, which scatters in its top channel."""
        return self.scattering_lengths.get(spin or 1, ())[0 if spin else 1 :]


# All of this is second-hand, from other codes' tables. docs/units.md says so.
ATOMS = {
    "rb87": Atom(86.909180531, {1: (101.8, 100.4), 2: (87.93, 91.28, 99.18)}),
    "na23": Atom(22.989769282, {1: (47.36, 52.98), 2: (34.9, 45.8, 64.5)}),
    "li7": Atom(7.0160034, {}),
    "k39": Atom(38.9637067, {}),
    "k41": Atom(40.9618258, {}),
    "cs133": Atom(132.9054519, {}),
    "cr52": Atom(51.940508, {}, (3, 6.0)),
    "dy162": Atom(161.926798, {}, (8, 9.93)),
    "dy164": Atom(163.929174, {}, (8, 9.93)),
    "er166": Atom(165.930293, {}, (6, 6.98)),
    "er168": Atom(167.932370, {}, (6, 6.98)),
}


def atom_named(name: str, block: str) -> Atom:
    digits = name.translate(str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789"))
    key = re.sub(r"[^a-z]", "", digits.lower()) + re.sub(r"\D", "", digits)
    if key not in ATOMS:
        known = ", ".join(name.title() for name in ATOMS)
        raise BadValueError(
            f"{block}.atom", f"the table has {known}. For another, give mass and scattering_lengths"
        )
    return ATOMS[key]
