# The paper's soliton merger, with gravity and a spin-independent attraction.
#
# Figure 3 of Jain, Amin and Pu, centre panels. Two solitons of N = 60, bound by gravity alone,
# start at rest on the box diagonal with their spins along x. The paper gives no separation or end
# time, so those are ours. The lattice derivative is the paper's.
#
# Cost: about 700 steps, or a minute on two cores.
# Look for: a core that is about to collapse, as no soliton holds more than N = 104 at this
# attraction. With --set evolve.until=12 it shrinks to the grid scale, and the run rightly warns.
grid:
  points: [101, 101, 101]
  length: 25
  derivative: lattice
model:
  spin: 1
  mass: 1
  interaction: {lambda: 0.03}
  gravity: {G: 1/(8*pi)}
initial:
  - {type: soliton, norm: 60, center: [2, 2, 2], spinor: {m: 1, axis: [1, 0, 0]}}
  - {type: soliton, norm: 60, center: [-2, -2, -2], spinor: {m: 1, axis: [1, 0, 0]}}
evolve:
  until: 8
output:
  diagnostics: {every: 0.5}
  snapshots: {every: 2}
