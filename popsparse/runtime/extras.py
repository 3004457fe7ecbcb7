"""Optional dependencies."""

from importlib.util import find_spec

from popsparse.runtime.errors import InputError


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Check that an optional dependency is installed.

    Parameters
    ----------
    extra : str
        The extra of popsparse that installs it.
    module : str
        The module to look for. It is not imported.
    purpose : str
        What needs it. The error message starts with this.

    Raises
    ------
    InputError
        If the module is missing. The message has the command that installs it.

    Examples
    --------
    >>> import popsparse
    >>> popsparse.require_extra("plot", "matplotlib", "Drawing")
    """
    if find_spec(module) is None:
        raise InputError(
            f'{purpose} needs the {extra} extra: run pip install ".[{extra}]" in a clone of '
            "popsparse."
        )
