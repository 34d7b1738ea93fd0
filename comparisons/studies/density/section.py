from . import density_section  # MOVED  # noqa: F401
