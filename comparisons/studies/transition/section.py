from . import transition_section  # MOVED  # noqa: F401
