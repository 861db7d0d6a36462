# A black hole sinks towards the core of a dwarf halo of wave dark matter.
#
# The halo has an NFW profile round a solitonic core. The black hole starts on a circular orbit, and
# loses energy to the wake that it raises, while the halo's granules jostle it.
#
# Cost: about a minute on two cores.
# Look for: the distance falling in plots/orbits.png, and the hole in the density's pictures.
units:
  mass: 1e-22 eV
constants:
  scale: 3 kpc
grid:
  points: [72, 72, 72]
  length: 23 kpc
model:
  gravity: {boundary: isolated}
  walls: {type: absorbing, width: 2 kpc}
initial:
  type: halo
  density: 1.2e7 Msun/kpc^3 / (r/scale * (1 + r/scale)^2)
  radius: 8 kpc
  core_radius: 0.7 kpc
  velocity: [0, -3 km/s, 0]    # Against the black hole's momentum.
  seed: 1
particles:
  softening: 0.4 kpc
  bodies:
    - {mass: 2e8 Msun, position: [4 kpc, 0, 0], velocity: [0, 37 km/s, 0]}
evolve:
  until: 1.5 Gyr
  cfl: 0.2
output:
  diagnostics: {every: 20 Myr}
  snapshots: {every: 250 Myr, fields: [density], projections: [z]}
  profiles: {every: 20 Myr}
