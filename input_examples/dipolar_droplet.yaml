# A self-bound droplet of dysprosium 164: dipoles attract, quantum fluctuations stop the collapse.
#
# There is no trap. The dipoles point along z, and the box is open, so there are no images.
#
# Cost: seconds on two cores.
# Look for: a negative energy, and a cigar along z that keeps its shape in real time.
units:
  mass: 163.929 amu
  scattering_lengths: {a0: 80 bohr}
  dipolar_length: 130.8 bohr
  atom_number: 3000
grid:
  points: [48, 48, 48]
  length: [4.8 um, 4.8 um, 14 um]
model:
  dipolar: {boundary: isolated}
  lhy: auto
initial: {type: gaussian, width: [0.25 um, 0.25 um, 1.8 um]}
ground_state: {tolerance: 1e-4}
evolve:
  until: 2 ms
  cfl: 0.2
