"""A reason to doubt a result: a sentence for the reader, with a kind for the program."""

# The kinds of doubt about the mean of a series. Each completes the sentence "A run is ...".
TOO_SHORT, DRIFTING = "too short", "still drifting"
SHORT_OR_DRIFTING = "too short, or slowly drifting"


class Doubt(str):
    """The text of a warning, which also knows what kind of warning it is.

    Warnings are told apart, grouped and acted on by their kind, and never by their words. Whatever
    takes a doubt also takes plain text, so read the kind with `kind_of`.

    Args:
        kind: A short fixed phrase, which holds no number and names no run.
        text: The whole warning.

    Examples:
        >>> doubt = Doubt("coarse grid", "3% of the power is in the shortest waves")
        >>> print(prefixed("pde: ", doubt))
        pde: 3% of the power is in the shortest waves
        >>> kind_of(prefixed("pde: ", doubt))
        'coarse grid'
    """

    kind: str

    def __new__(cls, kind: str, text: str) -> "Doubt":
        """Make the text, and attach its kind."""
        doubt = super().__new__(cls, text)
        doubt.kind = kind
        return doubt

    def __reduce__(self) -> tuple[type["Doubt"], tuple[str, str]]:
        return Doubt, (self.kind, str(self))


def kind_of(doubt: str) -> str:
    """Return the kind of a doubt. Plain text, even if empty, is a kind of its own."""
    return doubt.kind if isinstance(doubt, Doubt) else doubt


def prefixed(words: str, doubt: str) -> Doubt:
    """Return a doubt of the same kind with `words` before it, such as the name of its run."""
    return Doubt(kind_of(doubt), words + doubt)
