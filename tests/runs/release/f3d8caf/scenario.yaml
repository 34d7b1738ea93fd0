# What made the results beside it, in a run that was interrupted. Never make them again.
flock: {N: 20, M: 4, rho0: 1.2}
duration: 20
burn_in: 2
modes: 1
seed: 1
sweep: {flock.eta: [3, 4]}
models:
  particles: {kind: vicsek, neighbours: 4, replicas: 2, store_digits: 4}
  quench:
    kind: kinetic
    resolution: [8, 1]
    schedule: {eta: [[5, 3.5], [5, 2.5]]}
    initial: {r: "0.2*cos(2*pi*x/Lx)", wx: 0.3}
  fitted:
    kind: amplitude
    engine: native
    fluctuations: true
    resolution: 4
    coefficients: {from: fitted.yaml}
  pde: {kind: amplitude, engine: native, resolution: 4, terms: {w: "0.01*sin(2*pi*y/Ly)*ex"}}
