"""The ways a command can fail, each with its exit status, and how messages name an option."""

from collections.abc import Iterator
from contextlib import contextmanager

# The options whose flag, or whose form in Python, does not follow from their name.
_FLAGS = {"output": "-o", "overrides": "--set", "terms": "--term", "knudsen": "--from and --to"}
_ARGUMENTS = {"force": "force=True", "resume": "resume=True", "overrides": "overrides"}
# It holds for the whole process, since the threads that wait for workers make messages too.
_on_command_line = False


def option(name: str) -> str:
    """An option as this user types it: `--burn-in` on the command line, `burn_in=` in Python.

    `name` is that of the Python argument. Call this when the message is made, not on import.
    """
    if _on_command_line:
        return _FLAGS.get(name, f"--{name.replace('_', '-')}")
    return _ARGUMENTS.get(name, f"{name}=")


def is_command_line() -> bool:
    """Whether this process is the command, and not a user's own program."""
    return _on_command_line


@contextmanager
def command_line() -> Iterator[None]:
    """Within the block, messages name options by their flags."""
    global _on_command_line
    _on_command_line = True
    try:
        yield
    finally:
        _on_command_line = False


class Failure(Exception):
    """An error that the user can act on. Each argument is one line of its message.

    The command prints the lines without a traceback, and exits with `status`.
    """

    status = 1

    def __str__(self) -> str:
        return "\n".join(self.args)


class BadInput(Failure):
    """A scenario, file or option that cannot be used. It is raised before anything is written.

    Attributes:
        option: The name of the argument at fault, such as "burn_in"; None if it is no argument.
    """

    status = 2
    option: str | None = None


def bad_option(name: str, cause: str) -> BadInput:
    """The error that blames one option, as in "--burn-in: leaves nothing"."""
    error = BadInput(f"{option(name)}: {cause}")
    error.option = name
    return error


class Diverged(Failure):
    """A model's solution stopped being finite. Its data up to then is stored."""

    status = 3


class Interrupted(Failure):
    """Ctrl-C or SIGTERM stopped the command."""

    status = 130
