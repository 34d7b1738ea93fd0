# Written by nearflock fit. Use it with coefficients: {from: THIS_FILE} and fluctuations: true.
verdict: undecided  # on particles that the fit has not seen
growth: 0.161753  # ± 0.024, matched
coupling: 0.411563  # ± 0.046, matched
saturation: 0.0
cubic: 0.267241  # ± 0.037, matched
quintic: 0.0
sound: 0.562864  # ± 0.015, regressed
pressure_r2: 0.0343261  # ± 0.013, regressed
pressure_w2: -0.161957  # ± 0.015, regressed
advection: -0.102849  # ± 0.055, matched
compression: -0.309428  # ± 0.02, regressed
diffusion: 0.268121  # ± 0.055, matched
mobility: 0.0
noise: 0.402293  # ± 0.044, matched
noise_length: 1.20416  # ± 0.13, matched
noise_slope: 0.416667
filter_length: 1.545096808092758
flock:
  N: 130
  rho0: 1.2
  L: [10.4083299973, 10.4083299973]
  R0: 1.03006453873
  v0: 1.0
  eta: 2.6
  noise: uniform
