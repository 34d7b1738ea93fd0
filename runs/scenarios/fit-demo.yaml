# Particles to fit the amplitude equations to, in under a minute: nearflock fit fit-demo
# With derived coefficients, the equations put this flock's polarisation W far too low.
description: An ordered flock, for nearflock fit
flock: {N: 1000, M: 7, rho0: 5, eta: 3.5}
duration: 41000
burn_in: 1000
replicas: 2
models:
  particles: {kind: vicsek}
