# Wave dark matter of 1e-23 eV forms filaments, from a cosmological spectrum at redshift 127.
#
# The spectrum is the fit of Bardeen, Bond, Kaiser and Szalay (1986) for cold matter today, with
# σ8 = 0.81, as cold matter had it at the start. Its short waves then oscillate and do not grow.
# A true spectrum for this mass would have no power in so small a box: cosmic_web_cluster.yaml has
# that, and the grid that it needs.
#
# Cost: about a minute on two cores.
# Look for: sheets and filaments round the voids, in: ispin-mpi plot DIR --project
units:
  mass: 1e-23 eV
constants:
  h: 0.677
  shape: 0.31 * h^2 * 0.85 / Mpc    # The scale of the turnover, with a correction for baryons.
  growth: 0.0099533    # That of cold matter at the start, over today's.
grid:
  points: [96, 96, 96]
  length: 2 Mpc
model:
  gravity: {}
  expansion: {H0: h * 100 km/s/Mpc, omega_m: 0.31, redshift: 127}
initial:
  type: cosmological
  spectrum: >-
    growth^2 * 1.08e7 Mpc^3 * (k * Mpc)^0.965 * (log(1 + 2.34 * k/shape) / (2.34 * k/shape))^2
    / sqrt(1 + 3.89 * k/shape + (16.1 * k/shape)^2 + (5.46 * k/shape)^3 + (6.71 * k/shape)^4)
  seed: 5
evolve:
  until_redshift: 3.5
output:
  snapshots: {at_redshift: [127, 10, 5, 3.5], fields: [density], projections: [z]}
