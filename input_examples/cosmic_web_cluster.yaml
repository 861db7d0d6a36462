# The cosmic web of 1e-22 eV, with its true cutoff, at 1024³ for 256 ranks.
#
# Cost: 17 GB for each state file, and some 300 000 steps. It has been tried only on smaller boxes.
# See what it needs, then submit it:
#
#   ispin-mpi check cosmic_web_cluster.yaml --ranks 256
#   sbatch jobs/requeue.sbatch cosmic_web_cluster.yaml
#
# Look for: the first sheets and filaments. The run warns once they outrun the grid.
units:
  mass: 1e-22 eV
constants:
  h: 0.677
  shape: 0.31 * h^2 * 0.85 / Mpc    # The scale of the turnover, with a correction for baryons.
grid:
  points: [1024, 1024, 1024]
  length: 3 Mpc
model:
  gravity: {}
  expansion: {H0: h * 100 km/s/Mpc, omega_m: 0.31, redshift: 127}
initial:
  type: cosmological
  spectrum: >-
    1.08e7 Mpc^3 * (k * Mpc)^0.965 * (log(1 + 2.34 * k/shape) / (2.34 * k/shape))^2
    / sqrt(1 + 3.89 * k/shape + (16.1 * k/shape)^2 + (5.46 * k/shape)^3 + (6.71 * k/shape)^4)
  redshift: 0
  fuzzy_cutoff: true
  seed: 5
evolve:
  until_redshift: 4
output:
  snapshots: {at_redshift: [127, 10, 6, 4], fields: [density], projections: [z]}
  checkpoints: {every_wall: 1h}
