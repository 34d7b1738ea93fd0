description: A disordered flock orders after a sudden drop in its noise
flock: {N: 1000, M: 7, rho0: 5, eta: 4.8}
schedule:
  eta: [[50, 4.8], [50, 3.0]]   # pairs [t, eta]; equal times make a jump
duration: 200
snapshot_every: 5
store_digits: 4
replicas: 24
seed: 1
models:
  particles: {kind: vicsek}
  kinetic_noisy: {kind: kinetic, fluctuations: true, label: fluctuating kinetic equation}
  amplitude:
    label: amplitude equations
    kind: amplitude
    engine: native
    coefficients: local
    fluctuations: true
