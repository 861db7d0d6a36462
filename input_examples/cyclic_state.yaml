# The cyclic phase of a trapped spin-2 gas, found from a random spinor.
#
# With c1 > 0 and c2 > 0 both the spin density and the singlet amplitude cost energy, and the gas
# finds the tetrahedral state in which both vanish.
#
# Cost: seconds on two cores.
# Look for: E_spin and E_singlet at zero. Set c1 to -10 for the ferromagnet, or c2 to -40 for a nematic.
grid:
  points: [40, 40, 40]
  length: 14
model:
  spin: 2
  potential: r^2 / 2
  interaction: {c0: 200, c1: 10, c2: 40}
initial: {type: gaussian, width: 1.5, spinor: [1, 0.3j, 0.5, -0.2, 0.7 + 0.1j]}
ground_state: {}
