# A vortex lattice: the ground state of a 2D condensate in a rotating frame.
#
# The noise breaks the start's symmetry, without which no vortex could enter. There are many
# lattices of nearly equal energy, and another seed may find another.
#
# Cost: under a minute on two cores.
# Look for: a triangular lattice of holes in the density, with a turn of 2π in the phase round each.
grid:
  points: [160, 160]
  length: 26
model:
  potential: r^2 / 2
  interaction: {c0: 1000}
  rotation: 0.8
initial:
  - {type: thomas_fermi}
  - {type: random, spectrum: exp(-k^2/20), norm: 2, seed: 1}
ground_state:
  norm: 1
  tolerance: 1e-4
output:
  vortices: {at: [0]}
