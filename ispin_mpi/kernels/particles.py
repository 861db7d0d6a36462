"""Particles on the grid, as clouds one cell wide. A row of `table` is x, y, z, P, mass and id.

`frame` holds, for each axis, one over the spacing, the number of points and the origin's index.
`places` gives the place in the array of each plane, from two before the first to three
after the last.
"""

import math

from ispin_mpi.basics.arrays import Array
from ispin_mpi.kernels.simd import LANES, helper, kernel, load, save, uint64

_ON_THE_GRID = "float64[:, ::1], float64[:, ::1], boolean, uintp[:, ::1]"


@helper
def _cell(position: float, frame: Array, axis: int, is_open: bool) -> tuple[int, float]:
    """The plane below, or −1 too near the faces of an open box; and the share of the one above."""
    points = frame[1, axis]
    place = position * frame[0, axis] + frame[2, axis]
    if not (2 <= place < points - 3):
        if is_open or not abs(place) < 1e15:
            return -1, 0.0
        place -= points * math.floor(place / points)
        place = place if 0 <= place < points else 0.0
    return int(place), place - int(place)


@kernel("void(float64[:, ::1], float64)")
def drift(table: Array, time: float) -> None:
    for p in range(len(table)):
        for axis in range(3):
            table[p, axis] += time * table[p, 3 + axis]


@kernel("void(float64[:, ::1], float64[:, ::1], float64)")
def push(table: Array, pull: Array, time: float) -> None:
    for p in range(len(table)):
        for axis in range(3):
            table[p, 3 + axis] += time * pull[p, axis]


@kernel("void(float64[:, ::1], float64[:, ::1], boolean, boolean[:, ::1])")
def mark_planes(table: Array, frame: Array, is_open: bool, is_below: Array) -> None:
    for p in range(len(table)):
        for axis in range(3):
            is_below[axis, max(_cell(table[p, axis], frame, axis, is_open)[0], 0)] = True


@kernel(f"void(REAL[:, :, ::1], {_ON_THE_GRID}, float64)")
def deposit(
    density: Array, table: Array, frame: Array, is_open: bool, places: Array, per_mass: float
) -> None:
    for p in range(len(table)):
        i, u = _cell(table[p, 0], frame, 0, is_open)
        j, v = _cell(table[p, 1], frame, 1, is_open)
        k, w = _cell(table[p, 2], frame, 2, is_open)
        if min(i, j, k) < 0:
            continue
        below, above = places[2, k + 2], places[2, k + 3]
        for a in range(2):
            for b in range(2):
                share = per_mass * table[p, 6] * (u if a else 1 - u) * (v if b else 1 - v)
                x, y = places[0, i + 2 + a], places[1, j + 2 + b]
                density[x, y, below] += share * (1 - w)
                density[x, y, above] += share * w


@helper
def _six(places: Array, axis: int, first: int, stride: int) -> tuple[int, ...]:
    line, n, one = places[axis], uint64(first), uint64(1)
    a, b, c = line[n], line[n + one], line[n + uint64(2)]
    d, e, f = line[n + uint64(3)], line[n + uint64(4)], line[n + uint64(5)]
    return a * stride, b * stride, c * stride, d * stride, e * stride, f * stride


@helper
def _slope(phi: Array, base: int, at: tuple[int, ...], above: float) -> float:
    """Between the middle two of six points on a line, times twelve spacings."""
    a, b, c = phi[base + at[0]], phi[base + at[1]], phi[base + at[2]]
    d, e, f = phi[base + at[3]], phi[base + at[4]], phi[base + at[5]]
    return (1 - above) * (8 * (d - b) - (e - a)) + above * (8 * (e - c) - (f - b))


@kernel(
    f"UniTuple(float64, 4)(REAL[::1], UniTuple(uintp, 2), {_ON_THE_GRID}, float64, float64[:, ::1])"
)
def gather(
    flat: Array,
    strides: tuple[int, int],
    table: Array,
    frame: Array,
    is_open: bool,
    places: Array,
    factor: float,
    pull: Array,
) -> tuple[float, float, float, float]:
    """Set `pull` to −factor ∇φ, by differences of fourth order.

    Returns Σ mass × factor φ, the largest squares of the pull and of P, and how many are outside.
    """
    plane, row = strides
    energy = strongest = fastest = outside = 0.0
    for p in range(len(table)):
        i, u = _cell(table[p, 0], frame, 0, is_open)
        j, v = _cell(table[p, 1], frame, 1, is_open)
        k, w = _cell(table[p, 2], frame, 2, is_open)
        value = gx = gy = gz = 0.0
        if min(i, j, k) < 0:
            outside += 1
        else:
            xs, ys = _six(places, 0, i, plane), _six(places, 1, j, row)
            zs = _six(places, 2, k, uint64(1))
            for a in range(2):
                x, y, by_x, by_y = xs[2 + a], ys[2 + a], u if a else 1 - u, v if a else 1 - v
                for b in range(2):
                    next_y, z, by_next_y, by_z = (
                        ys[2 + b],
                        zs[2 + b],
                        v if b else 1 - v,
                        w if b else 1 - w,
                    )
                    gx += by_y * by_z * _slope(flat, y + z, xs, u)
                    gy += by_x * by_z * _slope(flat, x + z, ys, v)
                    gz += by_x * by_next_y * _slope(flat, x + next_y, zs, w)
                    below, above = flat[x + next_y + zs[2]], flat[x + next_y + zs[3]]
                    value += by_x * by_next_y * (below + w * (above - below))
            fastest = max(fastest, table[p, 3] ** 2 + table[p, 4] ** 2 + table[p, 5] ** 2)
        scale = -factor / 12
        gx, gy, gz = scale * frame[0, 0] * gx, scale * frame[0, 1] * gy, scale * frame[0, 2] * gz
        pull[p, 0], pull[p, 1], pull[p, 2] = gx, gy, gz
        energy += table[p, 6] * factor * value
        strongest = max(strongest, gx * gx + gy * gy + gz * gz)
    return energy, strongest, fastest, outside


@kernel("void(COMPLEX[:, :], float64[::1], float64[::1], float64[::1], float64)")
def mix_pair(modes: Array, first: Array, mixed: Array, second: Array, factor: float) -> None:
    """Multiply two components by a symmetric matrix on each mode."""
    for i in range(0, modes.shape[1], LANES):
        a, b, both = factor * load(modes, (0, i)), factor * load(modes, (1, i)), load(mixed, (i,))
        save(modes, (0, i), load(first, (i,)) * a + both * b)
        save(modes, (1, i), both * a + load(second, (i,)) * b)
