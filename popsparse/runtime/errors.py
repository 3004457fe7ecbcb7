"""The errors that a caller is meant to catch."""


class InputError(ValueError):
    """A problem, file or option cannot be used. The message names it and the cause."""


class TooLargeError(InputError):
    """A relaxation would need more memory than the machine has."""
