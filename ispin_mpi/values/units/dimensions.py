"""Dimensions, and what the value of an input key stands for.

A key states its dimension in its type, as in `Annotated[Positive, TIME]` or
`Annotated[Real, energy(per_density=1)]`. Without one, a number is a pure number.
"""

from dataclasses import dataclass

BASES = ("length", "time", "mass", "temperature", "current")


@dataclass(frozen=True)
class Dimension:
    #: One for each of the BASES.
    exponents: tuple[float, ...] = (0,) * len(BASES)

    def __mul__(self, other: "Dimension") -> "Dimension":
        return Dimension(tuple(a + b for a, b in zip(self.exponents, other.exponents, strict=True)))

    def __pow__(self, power: float) -> "Dimension":
        return Dimension(tuple(power * a for a in self.exponents))

    def __truediv__(self, other: "Dimension") -> "Dimension":
        return self * other**-1


LENGTH, TIME, MASS, TEMPERATURE, CURRENT = (
    Dimension(tuple(int(base == own) for base in BASES)) for own in BASES
)
NONE = Dimension()
SPEED = LENGTH / TIME
ENERGY = MASS * SPEED**2


def powers_of(dimension: Dimension) -> list[float]:
    """Its exponents, without round-off."""
    return [round(float(exponent), 9) for exponent in dimension.exponents]


def same(first: Dimension, second: Dimension) -> bool:
    return powers_of(first) == powers_of(second)


def spelled(dimension: Dimension) -> str:
    named = {"energy": ENERGY, "frequency": TIME**-1, "magnetic field": MASS / TIME**2 / CURRENT}
    for name, known in named.items():
        if same(dimension, known):
            return name
    powers = zip(BASES, powers_of(dimension), strict=True)
    return " × ".join(b if p == 1 else f"{b}^{p:g}" for b, p in powers if p) or "a pure number"


@dataclass(frozen=True)
class Measure:
    """For a key whose meaning takes more than a Dimension to say."""

    #: None if any will do.
    dimension: Dimension | None = NONE
    #: Whether that multiplies an energy, which may also be given in Hz, rad/s or kelvin.
    is_an_energy: bool = False
    #: The power of ρ that the value is multiplied by in the equation. Likewise of N.
    per_density: float = 0
    per_number: float = 0
    #: Whether that ρ is the 3D gas's even on a 1D or 2D grid. The tight axes then reduce the value.
    is_of_the_3d_gas: bool = False
    #: The power of N that the value holds. It may be given through a mass instead.
    amount: float = 0
    #: Whether that is N for each volume, and whether the value is a function of k.
    is_a_density: bool = False
    holds_k: bool = False
    #: Whether it may hold rho and the other densities.
    holds_densities: bool = False
    #: The key beside it that makes any dimension do, and the one that it is multiplied by.
    free_with: str = ""
    times: str = ""
    #: The unit that `check` prints it in, where that is not the usual one.
    shown_in: str = ""
    #: Why the key cannot be used with units.
    refusal: str = ""


def energy(per_density: float = 0) -> Measure:
    """Such that value × ρ^per_density is an energy."""
    return Measure(is_an_energy=True, per_density=per_density)


def rate(per_density: float = 0) -> Measure:
    """Such that value × ρ^per_density is a rate in the 3D gas, as loss constants are quoted."""
    return Measure(TIME**-1, per_density=per_density, is_of_the_3d_gas=True)


ANY = Measure(None)
NUMBER = Measure(amount=1)
#: For what is no quantity, though its type is a number's.
AS_WRITTEN = Measure(None, refusal="as written")
