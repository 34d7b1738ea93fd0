description: One fitted equation through the transition, beside the particles and the derived one
flock: {N: 1000, M: 7, rho0: 5}
duration: 60000
burn_in: 500
modes: 0
store_heading: false
seed: 2                    # the fit saw the seed 0, and was tested on 1
sweep:
  flock.eta: [2.8, 3.0, 3.2, 3.3, 3.4, 3.5, 3.6, 3.7, 3.8, 3.9, 4.0, 4.2]
models:
  particles: {kind: vicsek}
  fitted:                  # from nearflock fit fit-sweep
    label: amplitude equations, fitted to particles
    kind: amplitude
    engine: native
    coefficients: {from: fitted-M7-rho5}
    fluctuations: true
    budget: true
  derived:
    label: amplitude equations, derived
    kind: amplitude
    engine: native
    fluctuations: true
    duration: 10000
