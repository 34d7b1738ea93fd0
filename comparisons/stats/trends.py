"""See `means`."""

from .means import block_means as block_means  # MOVED
