description: Sweeping the noise down and up again, the order jumps at the folds of the band
# `nearflock branch --M 7 --rho0 5 --L 32` puts the folds at 4.283 and 4.018. The uniform flock
# breaks into a band between 4.244 and 4.062.
flock: {M: 7, rho0: 5, L: [32, 4], eta: 4.3}
duration: 4000
burn_in: 3500
sample_every: 5
seed: 1
models:
  amplitude:
    label: amplitude equations
    kind: amplitude
    engine: native
    resolution: [64, 1]   # flat across the box
sweep:
  flock.eta: {from: 4.31, to: 3.99, count: 33}
hysteresis: true
