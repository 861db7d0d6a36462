"""A model with every term of the paper on, as an input and as a dense reference."""

import numpy as np

from dense import Dense, pair_matrix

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
    couplings = terms.pop("couplings", (c0, c1, c2))
    return {"grid": grid, "model": model}, Dense(
        points, lengths, s, lattice, 1.3, couplings, **terms
    )


def _ramp(x, half_box, width):
    return np.sin(np.pi / 2 * np.maximum(abs(x) - half_box + width, 0) / width) ** 2


#: Further terms for `every_term`, in a box that is 5 long along x and 6 along y.
MORE = {
    "quadratic Zeeman": {
        "quadratic_zeeman": (
            {"q": "0.8*cos(x + 2*t)", "axis": ["sin(t + y)", "0.3*x", 1]},
            {
                "q": lambda x, y, z, t: 0.8 * np.cos(x + 2 * t),
                "axis": lambda x, y, z, t: [np.sin(t + y), 0.3 * x, 1],
            },
        )
    },
    "uniform q": {
        "quadratic_zeeman": ({"q": 0.9}, {"q": lambda *_: 0.9, "axis": lambda *_: [0, 0, 1]})
    },
    "dipoles": {"dipolar": ({"c_dd": 0.4}, {"c_dd": 0.4})},
    "cut dipoles": {"dipolar": ({"c_dd": 0.4, "cutoff": 2}, {"c_dd": 0.4, "cutoff": 2})},
    "longitudinal dipoles": {
        "dipolar": ({"c_dd": 0.2, "kernel": "longitudinal"}, {"c_dd": 0.2, "longitudinal": True})
    },
    "fixed dipoles": {
        "dipolar": (
            {"c_dd": 0.4, "polarization": [2, -3, 6], "cutoff": 2.5},
            {"c_dd": 0.4, "polarization": np.array([2, -3, 6]) / 7, "cutoff": 2.5},
        )
    },
    "rotation": {"rotation": (0.6, {"omega": 0.6})},
    "expansion": {
        "expansion": ({"scale_factor": "0.9 + sin(t)"}, {"a": lambda t: 0.9 + np.sin(t)})
    },
    "LHY": {"lhy": (0.3, {"lhy": 0.3})},
    "loss": {"three_body_loss": (0.05, {"K3": 0.05})},
    "varying couplings": {
        "interaction": (
            {"c0": "0.9 + sin(x + 3*t)", "c1": "-0.3*cos(y - 2*t)", "c2": "1 + t + 0.1*x"},
            {
                "couplings": (
                    lambda x, y, z, t: 0.9 + np.sin(x + 3 * t),
                    lambda x, y, z, t: -0.3 * np.cos(y - 2 * t),
                    lambda x, y, z, t: 1 + t + 0.1 * x,
                )
            },
        ),
        "lhy": ("0.3*cos(x + t)", {"lhy": lambda x, y, z, t: 0.3 * np.cos(x + t)}),
    },
    "varying losses": {
        f"{name}_body_loss": (
            f"0.05*(1 + sin(x + {n}*t))",
            {f"K{n}": lambda x, y, z, t, n=n: 0.05 * (1 + np.sin(x + n * t))},
        )
        for n, name in enumerate(("one", "two", "three"), start=1)
    },
    "ramps": {
        "rotation": ("0.6*cos(3*t)", {"omega": lambda x, y, z, t: 0.6 * np.cos(3 * t)}),
        "spin_orbit": (
            {"matrix": G_MATRIX, "strength": "tanh(2*t) + 0.2"},
            {"g": lambda x, y, z, t: np.multiply(G_MATRIX, np.tanh(2 * t) + 0.2)},
        ),
        "dipolar": ({"c_dd": "0.4 - t"}, {"c_dd": lambda x, y, z, t: 0.4 - t}),
    },
    "turning dipoles": {
        "dipolar": (
            {"c_dd": 0.4, "polarization": ["2*sin(3*t)", 0, "2*cos(3*t)"]},
            {
                "c_dd": 0.4,
                "polarization": lambda x, y, z, t: np.array([np.sin(3 * t), 0, np.cos(3 * t)]),
            },
        )
    },
    "flat dipoles": {
        "dipolar": ({"c_dd": 0.4, "tight_length": 0.6}, {"c_dd": 0.4, "tight": [0.6]})
    },
    "dipoles on a line": {
        "dipolar": ({"c_dd": 0.4, "tight_length": [0.6, 0.9]}, {"c_dd": 0.4, "tight": [0.6, 0.9]})
    },
    **{
        f"channels of spin {s}": {
            "interaction": (
                {"channels": g},
                {"couplings": (0, 0, 0), "channels": pair_matrix(s, g)},
            )
        }
        for s, g in {
            2: {0: 1, 2: -2, 4: 0.7},
            2.5: {1: 1, 3: -2, 5: 0.7},
            3: {0: 1, 2: -2, 4: 2, 6: 0.7},
        }.items()
    },
    "damping": {
        "reservoir": (
            {"damping": 0.2, "chemical_potential": "1 + sin(3*t)"},
            {"reservoir": (0.2, lambda t: 1 + np.sin(3 * t))},
        )
    },
    "damping below a cutoff": {
        "reservoir": (
            {"damping": 0.4, "chemical_potential": 2, "cutoff": 2},
            {"reservoir": (0.4, lambda _: 2), "highest": 2},
        )
    },
    "absorbing": {
        "walls": (
            {"type": "absorbing", "width": [2, 2.5, 0], "strength": 1.5},
            {"absorber": lambda x, y, z: 1.5 * (_ramp(x, 2.5, 2) + _ramp(y, 3, 2.5))},
        )
    },
    "reflecting": {
        "walls": (
            {"type": "reflecting", "width": [2, 2.5, 0], "strength": 3},
            {"wall": lambda x, y, z: 3 * np.maximum(_ramp(x, 2.5, 2), _ramp(y, 3, 2.5))},
        )
    },
}


def with_terms(s, *names, points=(4, 5, 4), **options):
    more = {key: value for name in names for key, value in MORE[name].items()}
    return every_term(points, [5, 6, 4][: len(points)], s, **options, **more)


#: A run that leans on all that a checkpoint holds: a changing step, moving fields and a tally.
RESTLESS = {
    "constants": {"drive": 3},
    "grid": {"points": [13, 10, 9], "length": [9, 8, 7]},
    "model": {
        "spin": 1,
        "potential": "r**2*(1 + 0.3*sin(drive*t))/4",
        "zeeman": {"field": ["0.2*x", 0, 1], "modulation": "cos(2*t)"},
        "interaction": {"c0": 30, "c1": -2},
        "gravity": {"G": 0.02},
        "walls": {"type": "absorbing", "width": 2, "strength": 2},
    },
    "initial": {"type": "gaussian", "norm": 10, "center": [1, 0, 0], "spinor": {"axis": [1, 0, 1]}},
    "evolve": {"until": 0.9, "resolution": {"limit": 1}},
    "output": {
        "diagnostics": {"every_steps": 3},
        "snapshots": {"every": 0.3},
        "checkpoints": {"every_steps": 5},
    },
}
