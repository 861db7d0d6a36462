# Spin domains in a pancake of rubidium 87, after a quench of the quadratic Zeeman shift.
#
# The gas relaxes in the polar state at a high q. Then q drops below 2|c1|n, and vacuum noise
# (the truncated Wigner method) grows into domains of transverse magnetisation. The grid is 2D, and
# the couplings are reduced for a tight trap along z, whose ħω is nearly twice the chemical potential.
#
# Cost: under a minute on two cores.
# Look for: atoms_+1 and atoms_-1 growing exponentially, then domains some 10 µm wide in the spin.
units:
  atom: Rb87
  atom_number: 2.5e5
  trap: [20 Hz, 20 Hz, 4 kHz]
grid:
  points: [256, 256]
  length: 120 um
model:
  spin: 1
  quadratic_zeeman: {q: 2 Hz}
initial: {type: thomas_fermi, spinor: polar}
ground_state:
  tolerance: 1e-6
  model:
    quadratic_zeeman: {q: 100 Hz}
perturb:
  - wigner: {seed: 1}
evolve:
  until: 120 ms
  cfl: 0.2
output:
  diagnostics: {every: 2 ms}
  snapshots: {every: 10 ms}
