# A dwarf halo from merging solitons of vector dark matter, in astrophysical units.
#
# Six solitons of different polarisations fall together in open space. Walls absorb what escapes.
#
# Cost: about a minute on two cores.
# Look for: one core that is only partly polarised, in a lumpy halo. N + absorbed stays constant.
units:
  mass: 1e-22 eV
grid:
  points: [64, 64, 64]
  length: 32 kpc
model:
  spin: 1
  gravity: {boundary: isolated}
  walls: {type: absorbing, width: 4 kpc, strength: 15 / Gyr}    # Gentle, for slow waves.
initial:
  - {type: soliton, norm: 1.3e8 Msun, center: [5 kpc, 1 kpc, 0], spinor: {m: 1}}
  - {type: soliton, norm: 1.2e8 Msun, center: [-4 kpc, 3 kpc, 1 kpc], spinor: {m: 0}}
  - {type: soliton, norm: 1.4e8 Msun, center: [0, -5 kpc, -1 kpc], spinor: {m: 1, axis: [1, 0, 0]}}
  - {type: soliton, norm: 1.1e8 Msun, center: [1 kpc, 5 kpc, -3 kpc], spinor: {m: -1, axis: [0, 1, 1]}}
  - {type: soliton, norm: 1.2e8 Msun, center: [-4 kpc, -3 kpc, 3 kpc], spinor: {m: 0, axis: [1, 1, 0]}}
  - {type: soliton, norm: 1.1e8 Msun, center: [2 kpc, 0, 5 kpc], spinor: {m: 1, axis: [0, 1, 0]}, velocity: [0, 3 km/s, 0]}
evolve:
  until: 1.5 Gyr
output:
  diagnostics: {every: 50 Myr}
  snapshots: {every: 250 Myr}
