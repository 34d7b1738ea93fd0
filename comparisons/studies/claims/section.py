from . import claims_section  # MOVED  # noqa: F401
