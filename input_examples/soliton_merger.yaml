# The merger of two spin-1 solitons: figure 3 of Jain, Amin and Pu, with every interaction on.
grid:
  points: [101, 101, 101]
  length: 25
  derivative: lattice
model:
  spin: 1
  mass: 1
  interaction: {lambda: 0.03, alpha: -0.01}
  gravity: {G: 1/(8*pi)}
initial:
  - {type: soliton, norm: 60, center: [2, 2, 2], spinor: {m: 1, axis: [1, 0, 0]}}
  - {type: soliton, norm: 60, center: [-2, -2, -2], spinor: {m: 1, axis: [1, 0, 0]}}
evolve:
  until: 20
output:
  diagnostics: {every: 0.5}
  snapshots: {every: 5}
