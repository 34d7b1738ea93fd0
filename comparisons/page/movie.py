"""See `snapshots`."""

from .snapshots import MOST_PANELS as MOST_PANELS  # MOVED
