units: {mass: 164 amu, scattering_lengths: {a0: 140 bohr}, dipolar_length: 131 bohr, atom_number: 100, trap: [90 Hz, 100 Hz, 110 Hz]}
constants: {depth: 10^2 Hz, size: 2 um}
grid: {points: [6, 5, 4], length: 5 um}
model:
  potential: -depth * exp(-(r / size)^2) * where(0 < t < 1 s, cos(2*pi * 50 Hz * t), 1) + 3/2 * 1 Hz
  lhy: auto
  three_body_loss: 1e-28 cm^6/s
initial: {type: gaussian, width: 1 um}
ground_state: {model: {trap: [120 Hz, 100 Hz, 110 Hz]}}
perturb: [{phase: 0.1 * x / um}]
evolve: {until: 0.08 ms, dt: 10 us}
output: {checkpoints: {every_steps: 4}}
