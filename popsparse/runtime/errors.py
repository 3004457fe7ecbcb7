"""The errors that a caller is meant to catch."""

import inspect
import warnings


class InputError(ValueError):
    """A problem, file or option cannot be used. The message names it and the cause.

    Examples
    --------
    >>> import popsparse
    >>> try:
    ...     popsparse.Settings(time_limit=-1)
    ... except popsparse.InputError as error:
    ...     print(error)
    time_limit must be at least 0, not -1.
    """


class TooLargeError(InputError):
    """A relaxation would need more memory than the process may use. Nothing has been built.

    Examples
    --------
    >>> import popsparse
    >>> problem = popsparse.Problem()
    >>> x = problem.add_real([f"x{i}" for i in range(100)], -1, 1)
    >>> try:
    ...     popsparse.Relaxation(problem, "dense", order=4).check()
    ... except popsparse.TooLargeError:
    ...     print("too large")
    too large
    """


def warn(message: str) -> None:
    """At the first frame outside this package."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("popsparse."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UserWarning, stacklevel=level)
