description: The continuum models against particles, near onset
flock: {N: 1000, M: 7, rho0: 5, eta: 3.9}
duration: 6000
burn_in: 200
sample_every: 1
snapshot_every: 100
store_digits: 3            # far below the noise, in files a quarter as large
store_heading: false
replicas: 2
seed: 1
models:
  pde:                     # finite-M coefficients, with the particles' shot noise
    label: amplitude equations with noise
    kind: amplitude
    coefficients: exact
    fluctuations: true
  pde_paper:               # other coefficients and no noise, so one short run will do
    label: amplitude equations as printed, no noise
    kind: amplitude
    coefficients: paper
    duration: 1500
    burn_in: 1000
    snapshot_every: 500
    store_digits: null
    replicas: 1
  pde_fitted:              # coefficients that nearflock fit fit-sweep measured on other particles
    label: fitted amplitude equations
    kind: amplitude
    coefficients: {from: fitted-M7-rho5}
    fluctuations: true
    duration: 2700
    snapshot_every: 25
  kinetic_noisy:           # the kinetic equation with shot noise, which has no free parameter
    label: fluctuating kinetic equation
    kind: kinetic
    fluctuations: true
  particles:               # cheap, so they run longer
    label: particles
    kind: vicsek
    duration: 50000
