# What made the results beside it, in a run that was interrupted. Never make them again.
flock: {N: 20, M: 7, rho0: 5}
duration: 20
burn_in: 2
modes: 1
seed: 1
sweep: {flock.eta: [3, 4]}
models:
  particles: {kind: vicsek, flock: {noise: vectorial}, replicas: 2, label: vectorial noise}
  fluctuating: {kind: kinetic, fluctuations: true, store_heading: false}
  own:
    kind: amplitude
    engine: dedalus
    fluctuations: true
    resolution: 4
    terms: {w: "-kappa*dot(w, w)**2*w", r: "D*lap(r)"}
    parameters: {kappa: 0.01, D: 0.1}
  pde: {kind: amplitude, engine: native, coefficients: {set: local, delta: 0.2}, resolution: 4}
