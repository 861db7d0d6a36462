"""Colour maps, and the colours of lines."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap

from ispin_mpi.basics.arrays import Array

SEQUENTIAL = "inferno"
DIVERGING = "RdBu_r"
#: Light enough for black arrows on top.
BACKDROP = ListedColormap(colormaps["Blues"](np.linspace(0, 0.65, 256)), "backdrop")

# From Oklab to the cube roots of the cone responses, and from those responses to linear sRGB.
_TO_CONES = np.array([[1, 0.39634, 0.21580], [1, -0.10556, -0.06385], [1, -0.08948, -1.29149]])
_TO_RGB = np.array(
    [[4.07674, -3.30771, 0.23097], [-1.26844, 2.60976, -0.34132], [-0.00420, -0.70342, 1.70761]]
)


def _hue_circle() -> ListedColormap:
    """Even steps of hue at one lightness, so that brightness is free to show the amplitude."""
    hue = np.linspace(-np.pi, np.pi, 256, endpoint=False) - 0.75 * np.pi
    oklab = np.array([np.full_like(hue, 0.75), 0.125 * np.cos(hue), 0.125 * np.sin(hue)])
    linear = np.clip(_TO_RGB @ (_TO_CONES @ oklab) ** 3, 0, 1)
    return ListedColormap(linear.T ** (1 / 2.2), "phase")


CYCLIC = _hue_circle()


def visibility(psi: Array, peak: float) -> Array:
    """How strongly to show the phase: fully from half the largest amplitude on."""
    return np.minimum(2 * np.abs(psi) / np.sqrt(peak or 1.0), 1)


def phase_colors(psi: Array, peak: float) -> Array:
    """RGB values that fade to black with |ψ|. `peak` is the largest |ψ|²."""
    hue = CYCLIC(np.angle(psi) / (2 * np.pi) + 0.5)[..., :3]
    return hue * visibility(psi, peak)[..., None]


def component_styles(count: int) -> list[dict[str, Any]]:
    """Lines for m = s … −s. Negative m are dashed, as they often lie on top of positive m."""
    if count <= 5:
        colors: Any = [f"C{i}" for i in range(count)]
    else:
        colors = colormaps["turbo"](np.linspace(0.95, 0.05, count))
    return [
        {"color": c, "linestyle": "--" if 2 * i >= count else "-"} for i, c in enumerate(colors)
    ]
