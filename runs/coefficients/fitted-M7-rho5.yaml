# FITTED to Vicsek particles with M = 7 and rho0 = 5, and not derived. nearflock fit fit-sweep makes it.
# Use it with coefficients: {from: fitted-M7-rho5} and fluctuations: true.
verdict: undecided  # on particles that the fit has not seen
verdict_in_own_box: meets  # on particles that the fit has not seen
growth: 0.265 - 0.301*(eta - 3.5) - 0.108*(eta - 3.5)**2 - 0.001*(eta - 3.5)**3
coupling: 0.0803 - 0.013*(eta - 3.5) + 0.015*(eta - 3.5)**2
saturation: 0.00627 + 0.00264*(eta - 3.5) + 0.0091*(eta - 3.5)**2
cubic: 0.0502 + 0.0212*(eta - 3.5) + 0.0076*(eta - 3.5)**2
relief: 0.2
quintic: 0.0
sound: 0.538 - 0.053*(eta - 3.5) + 0.059*(eta - 3.5)**2
pressure_r2: 0.00523 - 0.013*(eta - 3.5)
pressure_w2: -0.006 + 0.054*(eta - 3.5)
advection: 0.077 + 0.229*(eta - 3.5) + 0.058*(eta - 3.5)**2
compression: -0.0249 + 0.035*(eta - 3.5)
diffusion: 0.104 - 0.014*(eta - 3.5) - 0.011*(eta - 3.5)**2
rotation: 0.0
mobility: 0.0
noise: 2.97 + 0.81*(eta - 3.5) - 1.12*(eta - 3.5)**2
noise_length: 0.994 + 0.09*(eta - 3.5) - 0.15*(eta - 3.5)**2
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
