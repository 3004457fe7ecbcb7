"""Optional dependencies."""

from importlib.util import find_spec

from popsparse.runtime.errors import InputError


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Raise `InputError` with the install command if this module, of this extra, is missing."""
    if find_spec(module) is None:
        raise InputError(
            f'{purpose} needs the {extra} extra: run pip install ".[{extra}]" in a clone of '
            "popsparse."
        )
