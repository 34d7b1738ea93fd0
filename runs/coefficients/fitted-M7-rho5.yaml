# FITTED to Vicsek particles with M = 7 and rho0 = 5, and not derived. nearflock fit fit-sweep makes it.
# Use it with coefficients: {from: fitted-M7-rho5} and fluctuations: true.
verdict: undecided  # on particles that the fit has not seen
verdict_in_own_box: meets  # on particles that the fit has not seen
growth: 0.195 - 0.361*(eta - 3.5) + 0.018*(eta - 3.5)**2 - 0.046*(eta - 3.5)**3
coupling: 0.101 - 0.079*(eta - 3.5) + 0.066*(eta - 3.5)**2
saturation: 0.0
cubic: 0.0344 - 0.0049*(eta - 3.5) + 0.0087*(eta - 3.5)**2
quintic: 0.0
sound: 0.547 - 0.038*(eta - 3.5)
pressure_r2: 0.00492 - 0.0129*(eta - 3.5)
pressure_w2: -0.0059 + 0.0525*(eta - 3.5)
advection: 0.082 + 0.164*(eta - 3.5) + 0.044*(eta - 3.5)**2
compression: -0.0291 + 0.0365*(eta - 3.5)
diffusion: 0.0985 - 0.049*(eta - 3.5) + 0.174*(eta - 3.5)**2
rotation: 0.0
mobility: 0.0
noise: 2.91 + 0.62*(eta - 3.5) - 0.9*(eta - 3.5)**2
noise_length: 0.993 + 0.1*(eta - 3.5) - 0.44*(eta - 3.5)**2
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
