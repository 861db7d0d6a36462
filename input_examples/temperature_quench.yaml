# A flat gas of rubidium 87 is cooled quickly through condensation, and is left with vortices.
#
# A thermal cloud damps and heats the gas (the stochastic projected equation). Its temperature falls
# and its chemical potential rises. Regions condense with unrelated phases, and vortices are caught
# where they meet: the Kibble-Zurek mechanism.
#
# Cost: under a minute on two cores.
# Look for: holes in the density, round each of which the phase winds by 2π.
units:
  atom: Rb87
  trap: [0, 0, 1 kHz]
grid:
  points: [128, 128]
  length: 56 um
model:
  reservoir:
    damping: 0.05
    temperature: 100 nK - 95 nK * min(t / 40 ms, 1)
    chemical_potential: -5 nK + 17 nK * min(t / 40 ms, 1)
    cutoff: 30 nK
    seed: 1
initial: {type: wigner}
evolve:
  until: 100 ms
output:
  diagnostics: {every: 1 ms}
  snapshots: {every: 10 ms}
  vortices: {every: 2 ms, threshold: 0.05}
  spectra: {every: 20 ms}
