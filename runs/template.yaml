# A nearflock scenario. Times are in Vicsek steps, and lengths in any one unit.
# `nearflock run FILE --dry-run` checks it, and shows every default.

flock:
  N: 1000              # give two of N, rho0 and L (a side, or [Lx, Ly])
  rho0: 5
  M: 7                 # mean neighbours; or the radius R0
  v0: 1                # the length of a step
  noise: uniform       # uniform | gaussian | vectorial (particles only)
  eta: 3.9             # its full width, in radians; or as in 0.62 turns, 1.24pi, 223 deg

# forcing: {h: 0.05, omega: 0.3}    # turns every heading by h cos(omega t) a step
# schedule: {eta: [[500, 3.9], [500, 3.0]]}    # pairs [t, eta]; equal times make a jump

duration: 3000
# burn_in: 300         # left out of statistics; a tenth of the duration by default
sample_every: 1        # above 1.5, the spectra miss the bands that they are compared in
snapshot_every: 100    # for the report's movie; by default only the final state
modes: 2               # density modes recorded: |n| and |m| up to this
replicas: 2
seed: 1

models:                # any names; a model may override any key above
  pde:
    label: amplitude equations    # for legends
    kind: amplitude
    engine: native     # native | dedalus | auto
    coefficients: exact    # exact | paper | local
    fluctuations: true     # the particles' shot noise
  particles:
    kind: vicsek
    update: forward    # forward | backward
    # initial: {r: "2*cos(2*pi*x/Lx)", wx: "0.5*(rho0 + r)"}    # density less rho0, and current
  # noisy_kinetic: {kind: kinetic, fluctuations: true}    # also right in the ordered phase
  # enskog: {kind: kinetic}
  # chaos: {kind: carleman, knudsen: 1.04, inflow: [1.0, 0.9], sample_every: 0.05}

# sweep:               # any key; several make a grid
#   flock.eta: {from: 3.5, to: 4.4, count: 10}
