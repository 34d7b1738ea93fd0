"""Results on disk.

HDF5 does not survive a kill, and a reader's lock can crash a writer. So no file is ever changed:
each is written under a temporary name, flushed, and renamed.
"""

# The draft of `run --force`. It is a results folder itself, which can be watched and resumed.
REPLACEMENT = "nearflock-replacement"
