"""A model with every term of the paper on, as an input and as a dense reference."""

import numpy as np

from dense import Dense

G_MATRIX = [[0.3, -0.5, 0.2], [0.4, 0.1, -0.3], [-0.2, 0.25, 0.35]]


def every_term(points, lengths, s, lattice=False, moving=True, spin_orbit=True, **more):
    """`more` maps a key of `model` to its value and to the terms it adds to the reference."""
    y_name = "y" if len(points) > 1 else "0"
    z_name = "z" if len(points) > 2 else "0"
    clock = "t" if moving else "0"
    # The spin-spin rate goes as s². Unchecked, it would make high spins chaotic.
    c0, c1, c2 = 0.9, -0.6 / s if s else 0, 1.3 * (s % 1 == 0)
    model = {
        "spin": s,
        "mass": 1.3,
        "interaction": {"c0": c0, "c1": c1, "c2": c2},
        "potential": f"0.7*cos(x - 2*{clock}) + 0.1*{y_name}*{z_name}",
        "gravity": {"G": 0.05},
    }
    terms = {
        "G": 0.05,
        "potential": lambda x, y, z, t: 0.7 * np.cos(x - 2 * t * moving) + 0.1 * y * z,
    }
    if s:
        model["zeeman"] = {
            "gamma": 0.8,
            "field": [f"sin(x + {clock})", f"0.3*{y_name}", f"0.5 + {clock}*cos({z_name})"],
            "modulation": f"cos(3*{clock})",
        }
        terms["field"] = lambda x, y, z, t: [
            0.8 * np.cos(3 * t * moving) * b
            for b in (np.sin(x + t * moving), 0.3 * y, 0.5 + t * moving * np.cos(z))
        ]
    if s and spin_orbit:
        model["spin_orbit"] = terms["g"] = G_MATRIX
    for key, (value, reference) in more.items():
        model[key] = value
        terms |= reference
    grid = {"points": list(points), "length": list(lengths)}
    grid["derivative"] = "lattice" if lattice else "spectral"
    return {"grid": grid, "model": model}, Dense(
        points, lengths, s, lattice, 1.3, (c0, c1, c2), **terms
    )
