"""The certificate file: a first line, a line of JSON, raw arrays, and their SHA-256."""

import hashlib
import json
import os
from typing import Any

from popsparse.certificate.encoding import decoded, encoded
from popsparse.certificate.identity import Identity
from popsparse.certificate.identity_arrays import Arrays, identity_arrays, read_identity
from popsparse.certificate.proof import Proof
from popsparse.runtime.arrays import Numbers
from popsparse.runtime.errors import InputError

FORMAT_VERSION = 2
"""Version 1 holds one identity, and is still written for a certificate that is no more."""
MAX_BYTES = 2**31
MAX_HEADER_BYTES = 2**24
_MAGIC = b"popsparse certificate "
_DIGEST_BYTES = 32


def encode(header: dict[str, Any], content: Proof | Identity | None) -> bytes:
    arrays: list[Numbers] = identity_arrays(content) if isinstance(content, Identity) else []
    version = FORMAT_VERSION if isinstance(content, Proof) else 1
    if isinstance(content, Proof):
        header = {**header, "proof": encoded(content, Proof, arrays)}
    line = json.dumps({**header, "lengths": [array.size for array in arrays]}, allow_nan=False)
    if len(line) >= MAX_HEADER_BYTES:
        raise InputError(f"A certificate's details may take at most {MAX_HEADER_BYTES} bytes.")
    lines = b"%b%d\n%b\n" % (_MAGIC, version, line.encode())
    body = b"".join([lines, *(array.tobytes() for array in arrays)])
    return body + hashlib.sha256(body).digest()


def decode(path: str | os.PathLike[str]) -> tuple[dict[str, Any], Proof | Identity | None]:
    """Raises `InputError` with a clause that says what is wrong."""
    try:
        with open(path, "rb") as file:
            first = file.readline(64)
            version = _version(first)
            if os.fstat(file.fileno()).st_size > MAX_BYTES:
                raise InputError(f"it is larger than the limit of {MAX_BYTES >> 30} GB")
            line = file.readline(MAX_HEADER_BYTES)
            rest = memoryview(file.read(max(0, os.fstat(file.fileno()).st_size - file.tell())))
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    digest = hashlib.sha256(first + line)
    digest.update(rest[:-_DIGEST_BYTES])
    if digest.digest() != rest[-_DIGEST_BYTES:]:
        raise InputError("it is cut short or damaged, as its checksum does not match")
    try:
        header = json.loads(line)
        lengths = [int(length) for length in header.pop("lengths")]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
        raise InputError("its header is malformed") from None
    arrays = Arrays(rest[:-_DIGEST_BYTES], lengths)
    try:
        if version == 1:
            content = read_identity(arrays) if lengths else None
        else:
            content = decoded(header.pop("proof", None), Proof, arrays)
    except RecursionError:
        raise InputError("its proof is nested too deeply") from None
    arrays.require_end()
    return header, content


def _version(first: bytes) -> int:
    version = first.removeprefix(_MAGIC).strip()
    if not first.startswith(_MAGIC) or not version.isdigit():
        raise InputError("it is not a popsparse certificate")
    if not 1 <= int(version) <= FORMAT_VERSION:
        raise InputError(
            f"it has format version {int(version)}, "
            f"and this release reads versions 1 to {FORMAT_VERSION}"
        )
    return int(version)
