from . import lyapunov_exponents  # MOVED  # noqa: F401
