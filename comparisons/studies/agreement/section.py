"""See the package."""

from . import agreement_section as agreement_section  # MOVED
