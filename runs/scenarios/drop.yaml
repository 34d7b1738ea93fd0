description: A drop of dense, aligned flock spreads through a disordered one
flock: {L: 24, M: 7, rho0: 5, eta: 3.7}
duration: 40
snapshot_every: 2
store_digits: 4
replicas: 16
seed: 1
models:
  particles:
    kind: vicsek
    initial: &drop   # particles are drawn from the fields with which the others start
      r: "15*exp(-((x - Lx/2)**2 + (y - Ly/2)**2)/18)"
      wx: "12*exp(-((x - Lx/2)**2 + (y - Ly/2)**2)/18)"
  kinetic_noisy:
    label: fluctuating kinetic equation
    kind: kinetic
    fluctuations: true
    initial: *drop
  amplitude:
    label: amplitude equations
    kind: amplitude
    engine: native
    coefficients: local
    fluctuations: true
    initial: *drop
