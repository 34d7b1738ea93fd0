# Written by nearflock fit. Use it with coefficients: {from: THIS_FILE} and fluctuations: true.
verdict: undecided  # on particles that the fit has not seen
growth: 0.125809  # ± 0.02, matched
coupling: 0.491773  # ± 0.054, matched
saturation: 0.0
cubic: 0.371418  # ± 0.051, matched
quintic: 0.0
sound: 0.565788  # ± 0.028, regressed
pressure_r2: 0.0279246  # ± 0.024, regressed
pressure_w2: -0.170338  # ± 0.029, regressed
advection: -0.0166493  # ± 0.049, matched
compression: -0.466033  # ± 0.047, regressed
diffusion: 0.277882  # ± 0.046, matched
mobility: 0.0
noise: 0.345381  # ± 0.034, matched
noise_length: 1.09775  # ± 0.12, matched
noise_slope: 0.5
filter_length: 1.5
flock:
  N: 100
  rho0: 1.0
  L: [10.0, 10.0]
  R0: 1.0
  v0: 1.0
