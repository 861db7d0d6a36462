# A production run for 256 ranks: a vector halo condenses from random waves, at 1024³.
#
# Cost: 52 GB for each state file, under 1 GB of memory for each rank, and some 600 000 steps.
# It has been tried only on smaller grids. See what it needs, then submit it:
#
#   ispin-mpi check production_halo.yaml --ranks 256
#   sbatch jobs/requeue.sbatch production_halo.yaml
#
# Look for: a halo that collapses out of the waves, and a soliton that grows at its centre.
grid:
  points: [1024, 1024, 1024]
  length: 200
model:
  spin: 1
  gravity: {G: 1/(8*pi)}
initial: {type: random, spectrum: exp(-k^2), norm: 20000, seed: 1}
evolve:
  until: 2000
output:
  diagnostics: {every_steps: 200}
  snapshots: {every: 20, fields: [density, spin_density], precision: single, stride: 4, projections: [z], volume: true}
  checkpoints: {every_wall: 1h, keep: 2}
