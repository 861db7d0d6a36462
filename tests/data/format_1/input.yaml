grid: {points: [8, 7], length: 7}
model:
  spin: 1
  potential: r^2 * (1 + 0.2*sin(t)) / 2
  zeeman: {field: [0.3, 0, 0.1*x], modulation: cos(2*t)}
  interaction: {c0: 40, c1: -2}
  gravity: {G: 0.05}
  walls: {type: absorbing, width: 1.5, strength: 1}
initial: {type: gaussian, norm: 3, spinor: [1, 0.5j, 0.2]}
ground_state: {tolerance: 1e-12}
perturb: [{phase: x}]
evolve: {until: 1, resolution: {limit: 1}}
output:
  checkpoints: {every_steps: 10, keep: 99}
