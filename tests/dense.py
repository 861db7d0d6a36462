"""The equation of docs/equations.md, unsplit, with dense matrices and a tight ODE solver.

It shares no code with the package, and uses no FFT.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

#: These terms may be functions of (x, y, z, t), as may the couplings.
_MAY_VARY = {"g", "omega", "lhy", "c_dd", "polarization"}


def spin_matrices(s):
    m = np.arange(s, -s - 1, -1)
    n, other = np.meshgrid(m, m, indexing="ij")
    size = np.sqrt(np.maximum(s * (s + 1) - n * other, 0))
    up, down = 1.0 * (n == other + 1), 1.0 * (n + 1 == other)
    return np.array([(up + down) * size / 2, (up - down) * size / 2j, np.diag(m)])


def singlet_matrix(s):
    return np.fliplr(np.diag((-1.0) ** np.arange(round(2 * s) + 1)))


def random_field(shape, seed, scale=1.0):
    random = np.random.default_rng(seed)
    return scale * (random.normal(size=shape) + 1j * random.normal(size=shape))


def solve(derivative, psi, start, end, rtol=3e-14):
    def flat(t, values):
        return derivative(t, values.reshape(psi.shape)).ravel()

    solution = solve_ivp(flat, (start, end), psi.ravel(), "DOP853", rtol=rtol, atol=rtol / 30)
    return solution.y[:, -1].reshape(psi.shape)


def local_action(s, psi, potential=0.0, field=0.0, c0=0.0, c1=0.0, c2=0.0):
    """The part of Hψ that is local in space."""
    matrices, pair = spin_matrices(s), singlet_matrix(s)
    turned = np.einsum("iab,b...->ia...", matrices, psi)
    rho = (abs(psi) ** 2).sum(0)
    spin = (psi.conj() * turned).sum(1).real
    theta = np.einsum("a...,ab,b...->...", psi, pair, psi)
    return (
        (potential + c0 * rho) * psi
        + np.einsum("i...,ia...->a...", field + c1 * spin, turned)
        + c2 / len(psi) * theta * np.einsum("ab,b...->a...", pair, psi.conj())
    )


def pair_matrix(s, channels):
    """Σ g_F P_F on two spins, from the eigenvectors of their total spin."""
    one, matrices = np.eye(round(2 * s) + 1), spin_matrices(s)
    total = [np.kron(matrix, one) + np.kron(one, matrix) for matrix in matrices]
    values, vectors = np.linalg.eigh(sum(part @ part for part in total))
    g = [channels.get(round(np.sqrt(value + 0.25) - 0.5), 0) for value in values]
    return ((vectors * g) @ vectors.conj().T).reshape([len(one)] * 4)


class Dense:
    """`potential` and `field` are functions of (x, y, z, t)."""

    def __init__(self, points, lengths, s, lattice=False, mass=1.0, couplings=(0, 0, 0), **terms):
        self.points, self.s, self.mass, self.couplings = tuple(points), s, mass, couplings
        self.terms = terms
        self.volume = np.prod(np.divide(lengths, points))
        lines, waves, odd_waves, self.fourier = [], [], [], np.ones((1, 1))
        for n, length in zip(points, lengths, strict=True):
            modes = np.arange(n) - n // 2
            lines.append(modes * length / n)
            k = (
                2 * n / length * np.sin(np.pi * modes / n)
                if lattice
                else 2 * np.pi * modes / length
            )
            waves.append(k)
            odd_waves.append(np.where(2 * modes == -n, 0, k))
            matrix = np.exp(-2j * np.pi * np.outer(modes, modes) / n) / np.sqrt(n)
            self.fourier = np.kron(self.fourier, matrix)
        self.x, self.k_even, self.k = map(self._mesh, (lines, waves, odd_waves))
        self.k2 = (self.k_even**2).sum(0)
        self.matrices = spin_matrices(s)

    def _mesh(self, lines):
        padded = [*lines, *[np.zeros(1)] * (3 - len(lines))]
        return np.array(np.meshgrid(*padded, indexing="ij")).reshape(3, -1)

    def forward(self, values):
        return values @ self.fourier.T

    def backward(self, modes):
        return modes @ self.fourier.conj()

    def spin_density(self, psi):
        return np.einsum("ap,iab,bp->ip", psi.conj(), self.matrices, psi).real

    def parts(self, t, psi):
        """Hψ by term, each with the share of ⟨ψ|Hψ⟩ that is its energy."""
        s, terms = self.s, self.terms
        a = terms["a"](t) if "a" in terms else 1.0

        def now(value):
            return value(*self.x, t) if callable(value) else value

        terms = {name: now(v) if name in _MAY_VARY else v for name, v in terms.items()}
        c0, c1, c2 = (now(c) / a**3 for c in self.couplings)
        modes, rho = self.forward(psi), (abs(psi) ** 2).sum(0)
        parts = {"kinetic": (self.backward(self.k2 / (2 * self.mass * a**2) * modes), 1)}
        if "g" in terms:
            turned = np.einsum("ij,jp,iab,bp->ap", terms["g"], self.k, self.matrices, modes)
            parts["spin_orbit"] = self.backward(turned) / a, 1
        if "omega" in terms:
            px, py = (self.backward(k * modes) for k in self.k[:2])
            parts["rotation"] = -terms["omega"] * (self.x[0] * py - self.x[1] * px), 1
        if "potential" in terms:
            parts["potential"] = terms["potential"](*self.x, t) * psi, 1
        if "wall" in terms:
            parts["walls"] = terms["wall"](*self.x) * psi, 1
        if "field" in terms:
            field = np.array([b + 0 * rho for b in terms["field"](*self.x, t)])
            parts["zeeman"] = local_action(s, psi, field=field), 1
        if "q" in terms:
            n = np.array([component + 0 * rho for component in terms["axis"](*self.x, t)])
            n /= np.linalg.norm(n, axis=0)
            twice = local_action(s, local_action(s, psi, field=n), field=n)
            parts["quadratic_zeeman"] = terms["q"](*self.x, t) * twice, 1
        for name, given in (("density", {"c0": c0}), ("spin", {"c1": c1}), ("singlet", {"c2": c2})):
            if np.any(*given.values()):
                parts[name] = local_action(s, psi, **given), 1 / 2
        if "channels" in terms:
            pairs = np.einsum("abcd,cp,dp->abp", terms["channels"], psi, psi)
            parts["channels"] = np.einsum("abp,bp->ap", pairs, psi.conj()) / a**3, 1 / 2
        if "lhy" in terms:
            parts["lhy"] = terms["lhy"] * (rho / a**3) ** 1.5 * psi, 2 / 5
        if "G" in terms:
            green = -4 * np.pi * terms["G"] * self.mass / np.where(self.k2, self.k2, np.inf)
            phi = self.backward(green * self.forward(rho)).real
            parts["gravity"] = self.mass * phi / a * psi, 1 / 2
        if "c_dd" in terms:
            e = terms.get("polarization")
            source = self.spin_density(psi) if s else np.outer(e, rho)
            field = self.backward(np.einsum("ijp,jp->ip", self.dipolar, self.forward(source)))
            field = terms["c_dd"] * field.real / a**3
            parts["dipolar"] = local_action(s, psi, field=field) if s else e @ field * psi, 1 / 2
        return parts

    @cached_property
    def dipolar(self):
        if "tight" in self.terms:
            return self._flat_dipolar(self.terms["tight"])
        outer = np.einsum("ip,jp->ijp", self.k, self.k)
        outer[range(3), range(3)] = self.k_even**2
        k2, third = np.where(self.k2, self.k2, 1.0), np.eye(3)[:, :, None] / 3
        kernel = outer / k2 - third
        if "cutoff" in self.terms:
            kr = np.sqrt(k2) * self.terms["cutoff"]
            kernel *= 1 + 3 * np.cos(kr) / kr**2 - 3 * np.sin(kr) / kr**3
        if "longitudinal" in self.terms:
            kernel += third
        return 4 * np.pi * kernel * (self.k2 > 0)

    def _flat_dipolar(self, lengths):
        """The 3D tensor, integrated over the tight wave numbers by quadrature."""
        ndim = len(self.points)
        radii = np.exp(np.arange(-36, 4, 0.1))[:, None]
        angles = np.arange(256) * 2 * np.pi / 256
        tight = [radii] if ndim == 2 else [radii * np.cos(angles), radii * np.sin(angles)]
        weight = 0.1 * (radii / np.pi if ndim == 2 else radii**2 / (2 * np.pi * 256))
        weight = weight * np.exp(
            -sum((q * ell) ** 2 for q, ell in zip(tight, lengths, strict=True)) / 2
        )
        kernel = np.zeros((3, 3, self.k2.size))
        for p, k2 in enumerate(self.k2):
            share = weight / (k2 + sum(q * q for q in tight))
            kernel[..., p] = np.outer(self.k[:, p], self.k[:, p]) * share.sum()
            squares = [*self.k_even[:ndim, p] ** 2, *(q * q for q in tight)]
            kernel[range(3), range(3), p] = [
                np.sum(q2 * share) - weight.sum() / 3 for q2 in squares
            ]
        return 4 * np.pi * kernel

    def action(self, t, psi):
        return sum(part for part, _ in self.parts(t, psi).values())

    def projected(self, psi):
        if "highest" not in self.terms:
            return psi
        return self.backward(
            (self.k2 / (2 * self.mass) <= self.terms["highest"]) * self.forward(psi)
        )

    def evolve(self, psi, until, stops=(), rtol=3e-14):
        """The solver starts afresh at each of `stops`, so that it misses no pulse."""

        def derivative(t, y):
            a = self.terms["a"](t) if "a" in self.terms else 1.0
            rho, decay = (abs(y) ** 2).sum(0) / a**3, 0.0
            for power, name in enumerate(("K1", "K2", "K3")):
                loss = self.terms.get(name, 0)
                decay = decay + (loss(*self.x, t) if callable(loss) else loss) / 2 * rho**power
            if "absorber" in self.terms:
                decay = decay + self.terms["absorber"](*self.x)
            damping, mu = self.terms.get("reservoir", (0, lambda _: 0))
            return self.projected(-(1j + damping) * (self.action(t, y) - mu(t) * y) - decay * y)

        flat = self.projected(psi.reshape(len(psi), -1))
        for start, end in pairwise(sorted({0, until, *(t for t in stops if 0 < t < until)})):
            flat = solve(derivative, flat, start, end, rtol)
        return flat.reshape(psi.shape)

    def observables(self, psi, t):
        psi = psi.reshape(len(psi), -1)
        rho = (abs(psi) ** 2).sum(0)
        found = {
            f"E_{name}": share * np.vdot(psi, part).real * self.volume
            for name, (part, share) in self.parts(t, psi).items()
        }
        found |= {"E": sum(found.values()), "N": rho.sum() * self.volume, "rho_max": rho.max()}
        current = np.array(
            [(psi.conj() * self.backward(k * self.forward(psi))).real.sum(0) for k in self.k]
        )
        vectors = {
            "S": self.spin_density(psi),
            "P": current,
            "L": np.cross(self.x, current, axis=0),
        }
        for i, a in enumerate("xyz"):
            found |= {name + a: values[i].sum() * self.volume for name, values in vectors.items()}
            found[f"{a}_mean"] = mean = np.average(self.x[i], weights=rho)
            found[f"{a}_rms"] = np.sqrt(np.average((self.x[i] - mean) ** 2, weights=rho))
        return found

    def smooth_field(self, seed):
        """A random field of mean density 1, with little in its highest modes."""
        modes = random_field((round(2 * self.s) + 1, self.k2.size), seed) * np.exp(-self.k2 / 4)
        psi = self.backward(modes)
        return (psi / np.sqrt((abs(psi) ** 2).sum(0).mean())).reshape(-1, *self.points)
