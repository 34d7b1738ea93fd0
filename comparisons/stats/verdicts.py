"""See `comparisons.verdicts`."""

from ..verdicts import FALSE_ALARM, Claim, Verdict, all_within, any_within, combined, within  # noqa: F401 # MOVED
