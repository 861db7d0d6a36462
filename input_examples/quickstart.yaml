# Two spin-1 dark-matter solitons fall together and merge. Under a minute on two cores.
#
# A smaller cousin of soliton_merger.yaml, in units with ħ = μ = 1. The solitons' spins start at
# right angles, and they have a little sideways speed.
#
#   ispin-mpi quickstart.yaml
#   ispin-mpi plot output/quickstart --movie
#
# Look for: a core that forms near t = 8 and throws off spiral arms, with N and the
# total spin constant to round-off.
grid:
  points: [64, 64, 64]
  length: 20
model:
  spin: 1
  interaction: {lambda: 0.01, alpha: -0.01/3}
  gravity: {G: 1/(8*pi)}
initial:
  - {type: soliton, norm: 60, center: [-3, 0, 0], velocity: [0, 0.15, 0], spinor: {m: 1, axis: [1, 0, 0]}}
  - {type: soliton, norm: 60, center: [3, 0, 0], velocity: [0, -0.15, 0], spinor: {m: 1, axis: [0, 1, 0]}}
evolve:
  until: 12
output:
  diagnostics: {every: 0.25}
  snapshots: {every: 0.5, fields: [psi, density, spin_density], precision: single, stride: 2, slices: [{z: 0}], volume: true}
