description: A weakly forced flock, on and beside the frequencies of its sound waves
flock: {N: 1000, M: 7, rho0: 5, eta: 3.7}
forcing: {h: 0.1, omega: 0.314}
duration: 16500
burn_in: 500
modes: 1
store_heading: false
seed: 1
# Sound has the frequency 0.314 in mode (1, 0) of this box, and 0.444 in mode (1, 1). A peak is
# broad, so the frequencies are a factor √2 apart.
sweep: {forcing.omega: [0.222, 0.314, 0.444, 0.628]}
models:
  particles: {kind: vicsek, replicas: 12, label: particles}
  kinetic_noisy:
    label: fluctuating kinetic equation
    kind: kinetic
    fluctuations: true
    replicas: 4
  pde:
    label: amplitude equations with noise
    kind: amplitude
    engine: native
    fluctuations: true
    resolution: 20
    dt: 0.25
    replicas: 3
  half_box:                # half the side, so twice the frequencies; twice h turns the flock as far
    label: particles, half the box
    kind: vicsek
    replicas: 12
    sweep:
      flock.N: [250]
      forcing.h: [0.2]
      forcing.omega: [0.314, 0.444, 0.628, 0.889]
  unforced:                # shows what the measurement's own noise gives
    label: unforced particles
    kind: vicsek
    forcing: null
    replicas: 12
    sweep: {flock.N: [250, 1000]}
