# The collective modes of a pancake of sodium 23.
#
# Cost: seconds on two cores.
# Look for: in excitations.csv, the two sloshing modes at exactly the trap's frequency (ω = 0.1885/ms),
# the two quadrupole modes near √2 of it, and the breathing mode at twice it.
units:
  atom: Na23
  atom_number: 2e4
  trap: [30 Hz, 30 Hz, 1 kHz]
grid:
  points: [64, 64]
  length: 64 um
initial: {type: thomas_fermi}
ground_state: {}
excitations: {modes: 9}
