from . import transient_section  # MOVED  # noqa: F401
