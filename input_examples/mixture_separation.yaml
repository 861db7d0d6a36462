# A mixture of rubidium 87 and potassium 41 separates as their repulsion is ramped up.
#
# The two gases overlap in a pancake trap. Their scattering length is then raised, as by a Feshbach
# resonance, past the point where g12² = g11 g22. The lengths of potassium and between the two are
# round numbers for this example: give your own.
#
# Cost: seconds on two cores.
# Look for: patches in the density of each gas, which fit into one another.
units:
  trap: [15 Hz, 15 Hz, 500 Hz]
grid:
  points: [160, 160]
  length: 90 um
species:
  rb:
    atom: Rb87
    atom_number: 4e4
    initial: {type: thomas_fermi}
  k:
    atom: K41
    atom_number: 3e4
    scattering_lengths: {a0: 65 bohr}
    trap: [22 Hz, 22 Hz, 730 Hz]
    initial: {type: thomas_fermi}
model:
  between:
    - species: [rb, k]
      scattering_length: 40 bohr + 80 bohr * min(t / 20 ms, 1)
ground_state: {}
perturb:
  - noise: {amplitude: 0.02 / um, seed: 1}
evolve:
  until: 45 ms
output:
  diagnostics: {every: 1 ms}
  snapshots: {every: 5 ms}
