# A cigar of dysprosium 164 breaks into an array of droplets as its scattering length is lowered.
#
# The dipoles point along z. The contact coupling and the quantum fluctuations both follow the ramp.
#
# Cost: about a minute on two cores.
# Look for: a row of droplets along x, in the projection: ispin-mpi plot DIR --project --axis y
units:
  atom: Dy164
  atom_number: 5e4
  trap: [30 Hz, 110 Hz, 90 Hz]
grid:
  points: [180, 40, 40]
  length: [40 um, 8 um, 20 um]
model:
  scattering_lengths:
    a0: 110 bohr - 22 bohr * min(t / 15 ms, 1)
  dipolar: {boundary: isolated}
  lhy: auto
initial: {type: gaussian, width: [5 um, 1 um, 2.5 um]}
ground_state: {tolerance: 1e-4}
perturb:
  - noise: {amplitude: 0.02 / um^1.5, seed: 1}
evolve:
  until: 30 ms
output:
  diagnostics: {every: 0.5 ms}
  snapshots: {every: 2.5 ms, projections: [y, z], fields: [density]}
