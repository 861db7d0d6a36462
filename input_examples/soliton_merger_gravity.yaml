# The paper's soliton merger, with gravity alone.
#
# Figure 3 of Jain, Amin and Pu, left panels. Two solitons of N = 60, bound by gravity alone,
# start at rest on the box diagonal with their spins along x. The paper gives no separation or end
# time, so those are ours. The lattice derivative is the paper's.
#
# Cost: about 1000 steps, or under two minutes on two cores.
# Look for: the merger near t = 9, and the lowest peak density of the three runs.
grid:
  points: [101, 101, 101]
  length: 25
  derivative: lattice
model:
  spin: 1
  mass: 1
  gravity: {G: 1/(8*pi)}
initial:
  - {type: soliton, norm: 60, center: [2, 2, 2], spinor: {m: 1, axis: [1, 0, 0]}}
  - {type: soliton, norm: 60, center: [-2, -2, -2], spinor: {m: 1, axis: [1, 0, 0]}}
evolve:
  until: 12
output:
  diagnostics: {every: 0.5}
  snapshots: {every: 2}
