description: The paper's four figures, and a verdict on each of its claims
claims: true
flock: {N: 1000, M: 7, rho0: 5, eta: 3.7}
duration: 50000
burn_in: 500
modes: 0
store_heading: false
seed: 1
models:
  # Fig. 2, and the shift of the critical noise
  particles:
    label: particles
    kind: vicsek
    duration: 80000
    sweep:
      flock.rho0: [5, 10]
      flock.eta: [0.8, 1.5, 2.2, 2.8, 3.1, 3.3, 3.4, 3.5, 3.6, 3.7, 3.8, 3.9, 4.0, 4.2, 4.6]
  redrawn:                 # new positions every step: molecular chaos, as kinetic theory assumes
    label: particles, positions redrawn
    kind: vicsek
    mixing: true
    duration: 20000
    sweep:
      flock.rho0: [5]
      flock.eta: [2.8, 3.3, 3.7, 3.8, 3.9, 4.0, 4.1, 4.2, 4.3, 4.6]
  pde_noisy:               # with the particles' shot noise
    label: amplitude equations with noise
    kind: amplitude
    engine: native
    fluctuations: true
    budget: true
    duration: 22000
    sweep:
      flock.rho0: [5, 10]
      flock.eta: [2.8, 3.1, 3.3, 3.5, 3.7, 3.9, 4.2]
  pde_paper:               # eqs. 43–44 as printed
    label: amplitude equations as printed, no noise
    kind: amplitude
    engine: native
    coefficients: paper
    duration: 5000         # bands take long to grow
    burn_in: 4000
    sweep:
      flock.rho0: [5, 10]
      flock.eta: [3.5, 3.7, 3.9, 4.0, 4.1, 4.2]

  # Fig. 3(c), the density waves, and the control for the forcing
  waves:
    label: unforced particles
    kind: vicsek
    modes: 2
    replicas: 8
    sweep: {flock.eta: [3.5, 3.7]}

  # Figs. 3(d) and 4. With W = 0.17, the Klein–Gordon frequency (eq. 73) is 0.060 in mode (0, 0),
  # for which the paper forces at 0.05, and 0.891 in mode (2, 2).
  forced:
    label: forced particles
    kind: vicsek
    forcing: {h: 5, omega: 0.05}
    replicas: 6
    sweep: {forcing.omega: [0.05, 0.06, 0.891]}

  # The resonance, on and beside the frequencies of sound in modes (1, 0) and (1, 1)
  weakly_forced:
    label: weakly forced particles
    kind: vicsek
    forcing: {h: 0.1, omega: 0.314}
    modes: 1
    replicas: 4
    sweep: {forcing.omega: [0.222, 0.314, 0.444, 0.628]}
