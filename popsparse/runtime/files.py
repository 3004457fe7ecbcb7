"""Writing output files."""

import os
import secrets
import shutil
from pathlib import Path

from popsparse.runtime.errors import InputError


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Leave either the whole new file or whatever was there before."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: it cannot be written: it is not a regular file.")
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: it cannot be written: {error.strerror}.") from None
