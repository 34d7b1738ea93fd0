# What made the files beside it. They stand for users' files: never make them again.
flock: {N: 20, M: 7, rho0: 5, eta: 3.7}
duration: 20
burn_in: 2
snapshot_every: 10
modes: 1
replicas: 2
seed: 1
models:
  vicsek: {kind: vicsek}
  native: {kind: amplitude, engine: native, fluctuations: true, resolution: 4}
  dedalus: {kind: amplitude, engine: dedalus, fluctuations: true, resolution: 4}
  kinetic: {kind: kinetic, resolution: [4, 1], replicas: 1}
  carleman: {kind: carleman, knudsen: 1.2, cells: 20, probes: 3, check_resolution: false, replicas: 1}
