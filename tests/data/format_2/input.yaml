data: {ramp: ramp.csv}
grid: {points: [5, 4, 4], length: 5}
species:
  a: {spin: 0.5, interaction: {c0: 3*ramp(t)}, initial: {type: gaussian, spinor: [1, 0.5j]}}
  b: {mass: 2, one_body_loss: 0.1, initial: {type: gaussian, norm: 0.5}}
model:
  potential: r^2/2
  gravity: {G: 0.5}
  between: [{species: [a, b], g: 1}]
particles: {softening: 1.5, bodies: [{mass: 0.2, position: [1, 0, 0]}], path: stars.txt}
evolve: {until: 0.5, dt: 0.025, resolution: {limit: 1}}
output:
  checkpoints: {every_steps: 12}
