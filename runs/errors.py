"""The ways a command can fail, each with its exit status."""


class Failure(Exception):
    """An error that the user can act on. Each argument is one line of its message.

    The command prints the lines without a traceback, and exits with `status`.
    """

    status = 1

    def __str__(self) -> str:
        return "\n".join(self.args)


class BadInput(Failure):
    """A scenario, file or option that cannot be used. It is raised before anything is written."""

    status = 2


class Diverged(Failure):
    """A model's solution stopped being finite. Its data up to then is stored."""

    status = 3


class Interrupted(Failure):
    """Ctrl-C or SIGTERM stopped the command."""

    status = 130
