# A self-bound droplet of dysprosium 164: dipoles attract, quantum fluctuations stop the collapse.
#
# There is no trap. The dipoles point along z, and the box is open, so there are no images.
#
# Cost: about a minute on two cores.
# Look for: a negative energy, and a cigar along z that keeps its shape in real time.
units:
  mass: 163.929 amu
  scattering_lengths: {a0: 80 bohr}
  dipolar_length: 130.8 bohr
  atom_number: 5000
grid:
  points: [40, 40, 80]
  length: [2.4 um, 2.4 um, 12 um]
model:
  dipolar: {boundary: isolated}
  lhy: auto
initial: {type: gaussian, width: [0.25 um, 0.25 um, 1.8 um]}
ground_state: {tolerance: 1e-6}
evolve:
  until: 0.5 ms
  cfl: 0.2
