"""The `nearflock` command, which `python -m nearflock` also runs."""

import sys

from .installation import check


def main() -> None:
    """Check that the installation is whole, and run the command line."""
    try:
        check()
    except ImportError as error:
        sys.exit(f"nearflock: {error}")
    from runs import cli

    cli.main()


if __name__ == "__main__":
    main()
