# Particles to fit one equation to, through the whole transition: nearflock fit fit-sweep
# The result is bundled, and a scenario names it by coefficients: {from: fitted-M7-rho5}.
description: A flock from order to disorder, for nearflock fit
flock: {N: 1000, M: 7, rho0: 5}
duration: 41000
burn_in: 1000
replicas: 2
sweep:
  flock.eta: {from: 2.75, to: 4.25, count: 5}
models:
  particles: {kind: vicsek}
