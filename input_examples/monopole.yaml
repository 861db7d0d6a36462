# The paper's monopole: a trapped spin-1 gas in the hedgehog field B = (x, y, z).
#
# Figure 1 of Jain, Amin and Pu. The spins point against B, and the gas sits on a shell of radius 4.
# The level is threefold degenerate. This start has J_z = 0, which gives the paper's picture.
#
# Cost: under a minute on two cores.
# Look for: E = -7.431659, a hole along z, and nothing moving in real time. The shell shrinks with
# --set model.interaction.lambda=30, and swells with -30.
grid:
  points: [61, 61, 61]
  length: 20
model:
  spin: 1
  potential: r^2 / 2
  zeeman: {gamma: 4, field: [x, y, z]}
initial:
  type: expression
  components: sqrt(x^2 + y^2) * exp(-(r - 4)^2 / 2)
  spinor: {m: -1, axis: [x, y, z]}
  norm: 1
ground_state: {}
evolve:
  until: 2
