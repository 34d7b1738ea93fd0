# FITTED to Vicsek particles with M = 7 and rho0 = 5, and not derived. nearflock fit fit-sweep makes it.
# Use it with coefficients: {from: fitted-M7-rho5} and fluctuations: true.
verdict: misses  # on particles that the fit has not seen
verdict_in_own_box: meets  # on particles that the fit has not seen
growth: 0.224 - 0.349*(eta - 3.5) - 0.083*(eta - 3.5)**2 + 0.028*(eta - 3.5)**3
coupling: 0.118 - 0.06*(eta - 3.5) + 0.047*(eta - 3.5)**2
saturation: 0.0
cubic: 0.0403 + 0.0078*(eta - 3.5) + 0.0043*(eta - 3.5)**2
quintic: 0.0
sound: 0.547 - 0.038*(eta - 3.5)
pressure_r2: 0.00492 - 0.0129*(eta - 3.5)
pressure_w2: -0.0059 + 0.0525*(eta - 3.5)
advection: 0.121 + 0.297*(eta - 3.5) + 0.024*(eta - 3.5)**2
compression: -0.0291 + 0.0365*(eta - 3.5)
diffusion: 0.134 - 0.037*(eta - 3.5) + 0.035*(eta - 3.5)**2
rotation: 0.0
mobility: 0.0
noise: 2.99 + 0.79*(eta - 3.5) - 1.28*(eta - 3.5)**2
noise_length: 0.904 + 0.17*(eta - 3.5) - 0.18*(eta - 3.5)**2
noise_slope: 0.1
numerics:  # the cheapest that the fit found good enough; a run's defaults
  wavenumber: 2.2
  dt: 0.334
  dealias: 1.0
filter_length: 1.001337176718682
flock:
  N: 1000
  rho0: 5.0
  L: [14.1421356237, 14.1421356237]
  R0: 0.667558117812
  v0: 1.0
  eta: [2.75, 4.25]
  noise: uniform
  update: forward
