# The paper's polarised solitons: which spin state lies lowest when alpha = -lambda/3?
#
# The search starts from a mixture of all three components, and is free to choose.
#
# Cost: seconds on two cores.
# Look for: no net spin (m = 0 about some axis) under this attraction. With
# --set constants.strength=-0.03 the interaction repels, and the soliton has |S| = N (m = ±1).
constants: {strength: 0.03}
grid:
  points: [48, 48, 48]
  length: 22
model:
  spin: 1
  interaction: {lambda: strength, alpha: -strength/3}
  gravity: {G: 1/(8*pi), boundary: isolated}
initial: {type: soliton, norm: 60, spinor: [1, 0.6, 0.3j]}
ground_state: {}
