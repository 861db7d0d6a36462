"""The spin state that multiplies a part's profile."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import TypeAdapter, ValidationInfo, field_validator

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.physics.spin.algebra import Spin
from ispin_mpi.physics.spin.bases import Basis, convert_basis
from ispin_mpi.values.expressions.evaluation import evaluate_direction
from ispin_mpi.values.kinds import CHOICE, Block, Complex, Direction, Real, context_of, listed

#: The named spinors, and the spins that have them.
_STATES: dict[str, Callable[[float], bool]] = {
    "ferromagnetic": lambda s: s > 0,
    "polar": lambda s: s > 0 and s % 1 == 0,
    "antiferromagnetic": lambda s: s > 0,
    "nematic": lambda s: s == 2,
    "biaxial_nematic": lambda s: s == 2,
    "cyclic": lambda s: s == 2,
}


class Polarization(Block):
    """The eigenstate m of the spin along an axis, or a named state about that axis."""

    m: Real | None = None
    """The spin along the axis."""
    state: Annotated[str, CHOICE] | None = None
    """In its place: a named state."""
    axis: Direction | None = None
    """By default z. It may vary in space."""

    @field_validator("m")
    @classmethod
    def _is_a_level(cls, m: float, info: ValidationInfo) -> float:
        s = context_of(info).spin
        if s is not None and (abs(m) > s or (s - m) % 1):
            raise ValueError(
                f"m goes from {s:g} to {0 - s:g} in steps of 1, as model.spin is {s:g}"
            )
        return m

    @field_validator("state")
    @classmethod
    def _is_a_state(cls, state: str, info: ValidationInfo) -> str:
        s = context_of(info).spin
        known = [name for name, exists in _STATES.items() if s is None or exists(s)]
        if state not in known:
            raise ValueError(f"the named states at this spin are: {', '.join(known) or 'none'}")
        if info.data.get("m") is not None:
            raise ValueError("give m or state, not both")
        return state


def entries_in(basis: str, spin: float) -> int:
    return 9 if basis == "cartesian" and spin == 2 else round(2 * spin) + 1


def flattened(value: Any) -> list[Any]:
    """A Cartesian tensor may be written as three rows."""
    rows = listed(value)
    is_tensor = len(rows) == 3 and all(len(listed(row)) == 3 for row in rows)
    return [entry for row in rows for entry in row] if is_tensor else rows


def require_count(count: int, basis: str, info: ValidationInfo, what: str) -> None:
    s = context_of(info).spin
    if s is not None and count != entries_in(basis, s):
        raise ValueError(f"model.spin {s:g} needs {entries_in(basis, s)} {what}, not {count}")


_AMPLITUDES = TypeAdapter(tuple[Complex, ...])
Spinor = Polarization | tuple[Complex, ...]


def read_spinor(value: Any, info: ValidationInfo) -> Spinor:
    if isinstance(value, str) and value[:1].isalpha():
        value = {"state": value}
    if isinstance(value, dict):
        return Polarization.model_validate(value, context=info.context)
    if not isinstance(value, list | tuple):
        raise ValueError("expected {m: ..., axis: [...]}, a name, or a list of 2s+1 amplitudes")
    amplitudes = _AMPLITUDES.validate_python(flattened(value), context=info.context)
    require_count(len(amplitudes), info.data.get("basis", "standard"), info, "amplitudes")
    if not any(amplitudes):
        raise ValueError("the amplitudes are all zero")
    return amplitudes


def spinor_at(
    given: Spinor | None, basis: Basis, key: str, spin: Spin, x: Sequence[Array]
) -> Array:
    """A unit spinor, with a first axis of components and others that broadcast against `x`."""
    column = (-1, *[1] * x[0].ndim)
    chi = upright(given, basis, key, spin).reshape(column)
    if not isinstance(given, Polarization) or given.axis is None:
        return chi
    nx, ny, nz = evaluate_direction(given.axis, f"{key}.spinor.axis", x)
    # exp(−iφŜz) exp(−iθŜy) χ
    theta, phi = np.arctan2(np.hypot(nx, ny), nz), np.arctan2(ny, nx)
    chi = chi * np.ones(theta.shape)
    spin.rotate(chi, (0 * theta, theta, 0 * theta))
    return np.exp(-1j * spin.m.reshape(column) * phi) * chi


def in_standard_basis(values: Array, basis: Basis, s: float, key: str) -> Array:
    """The first axis of `values` holds 2s+1 components, or the 9 of a Cartesian tensor."""
    if basis == "standard":
        return values
    shape = (3, 3, *values.shape[1:]) if len(values) == 9 else values.shape
    try:
        return convert_basis(values.reshape(shape), round(s), basis, "standard")
    except ValueError as error:
        raise BadValueError(key, str(error)) from None


def upright(given: Spinor | None, basis: Basis, key: str, spin: Spin) -> Array:
    """The unit spinor before it is turned towards its axis."""
    given, m = given or Polarization(), spin.m
    if isinstance(given, tuple):
        chi = in_standard_basis(np.array(given), basis, spin.s, f"{key}.spinor")
    elif given.state in ("polar", "nematic"):
        chi = m == 0
    elif given.state in ("antiferromagnetic", "biaxial_nematic"):
        chi = abs(m) == spin.s
    elif given.state == "cyclic":
        chi = np.array([1, 0, 1j * np.sqrt(2), 0, 1])
    else:
        chi = m == (spin.s if given.m is None else given.m)
    chi = chi.astype(complex) / np.abs(chi).max()
    return chi / np.linalg.norm(chi)
