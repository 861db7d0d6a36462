# The paper's spin-orbit soliton: attraction and spin-orbit coupling bind it, with no trap.
#
# Figure 2 of Jain, Amin and Pu. The paper gives no particle number; this is N = 1.
#
# Cost: under a minute on two cores.
# Look for: E = -2.008215, a cloud that is cylindrical about z, and its survival in real time.
# For absorbing walls, which the search leaves out: --set "model.walls={type: absorbing, width: 2}"
grid:
  points: [81, 81, 81]
  length: 30
model:
  spin: 1
  interaction: {lambda: 3}
  spin_orbit: {type: helical, strength: 2}
initial: {type: gaussian, width: 1, spinor: {m: 0}}
ground_state: {}
evolve:
  until: 10
  cfl: 0.2
