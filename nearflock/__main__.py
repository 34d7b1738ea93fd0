"""The `nearflock` command, which `python -m nearflock` also runs."""

import os
import resource
import sys

from .installation import check


def main() -> None:
    """Check that the installation is whole, and run the command line."""
    if resource.getrlimit(resource.RLIMIT_FSIZE)[0] != resource.RLIM_INFINITY:
        # Under `ulimit -f` Python leaves its bytecode cut short, and then fails to import it.
        sys.dont_write_bytecode = True
        os.environ["PYTHONDONTWRITEBYTECODE"] = "1"
    try:
        check()
    except ImportError as error:
        sys.exit(f"nearflock: {error}")
    from runs import cli

    cli.main()


if __name__ == "__main__":
    main()
