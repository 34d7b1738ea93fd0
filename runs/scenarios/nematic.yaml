# Rods: each particle aligns with its neighbours' axis, and keeps its own way along it.
# As the noise falls, the nematic order S rises, while the polarisation W stays near 0.
description: Nematic alignment, as a rule and an observable of your own
flock: {N: 1500, M: 7, rho0: 5, v0: 0.5, eta: 1}
duration: 20000
burn_in: 2000
sample_every: 5
modes: 0
sweep: {flock.eta: {from: 1.4, to: 2.2, count: 9}}
models:
  rods:
    kind: vicsek
    rule: mean_axis
    observables: {S: "sqrt(average(cos(2*theta))**2 + average(sin(2*theta))**2)"}
