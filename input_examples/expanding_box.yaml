# Structure grows in an expanding box of wave dark matter, from redshift 50 to about 2.6.
#
# The box is comoving, and holds the mean matter density of flat ΛCDM. Its ripples are a random
# field with a simple made-up spectrum, not a cosmological transfer function.
#
# Cost: under a minute on two cores.
# Look for: rho_max growing with the column a, then sheets, filaments and the first haloes. Soon
# after the end, those haloes outrun this grid.
units:
  mass: 1e-23 eV
constants:
  hubble: 67.7 km/s/Mpc
  side: 2 Mpc
  matter: 0.31 * 3 * hubble^2 / (8 * pi * gravitational_constant) * side^3
grid:
  points: [80, 80, 80]
  length: side
model:
  gravity: {}
  expansion: {H0: hubble, omega_m: 0.31, redshift: 50}
initial:
  - {type: expression, components: 1, norm: matter}
  - {type: random, spectrum: exp(-(k * 100 kpc)^2) * (k > 0), norm: 0.01 * matter, seed: 3}
evolve:
  until: 2.5 Gyr
output:
  diagnostics: {every: 50 Myr}
  snapshots: {every: 250 Myr}
