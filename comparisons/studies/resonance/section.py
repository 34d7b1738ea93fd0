from . import resonance_section  # MOVED  # noqa: F401
