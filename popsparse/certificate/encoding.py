"""A proof as JSON that refers to arrays. Reading makes only the classes that are listed here."""

import math
import zlib
from dataclasses import fields
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from popsparse.certificate.cuts import Cuts
from popsparse.certificate.defined_bounds import DefinedBounds, Margin
from popsparse.certificate.definitions import Definitions
from popsparse.certificate.elimination import Elimination
from popsparse.certificate.envelopes import Envelopes
from popsparse.certificate.exact_definitions import ExactDefinitions
from popsparse.certificate.exact_squares import ExactSquares, RationalIdentity
from popsparse.certificate.homogenization import Homogenization
from popsparse.certificate.identity import Identity
from popsparse.certificate.identity_arrays import Arrays, expect, identity_arrays, read_identity
from popsparse.certificate.implied_bounds import ImpliedBounds
from popsparse.certificate.lagrangian import DefiniteLagrangian, Lagrangian
from popsparse.certificate.lattice import RoundedRows, RoundedUp
from popsparse.certificate.level_set import LevelSet
from popsparse.certificate.linear.cones import ConeCuts
from popsparse.certificate.linear.lifting import Lifting
from popsparse.certificate.linear.root import Deductions, Enclosure, SplitCuts
from popsparse.certificate.linear.sparse import Vectors
from popsparse.certificate.linear.tree import LinearTightening, RootProof, Tree
from popsparse.certificate.multiples import PositiveMultiple
from popsparse.certificate.parts import Parts
from popsparse.certificate.proof import AsWritten, Proof, Split, SumOfSquares, TermByTerm
from popsparse.certificate.quadratic import CompletedSquares
from popsparse.certificate.released.dropping import LowDegree
from popsparse.certificate.released.partial_sums import PartialSums
from popsparse.certificate.released.rounds import SweptBounds, SweptDefinedBounds
from popsparse.certificate.released.sweeps import Sweeps, SweptTree
from popsparse.certificate.steps import Scaling, WeightedSum
from popsparse.certificate.widening import Widening
from popsparse.runtime.arrays import Bools, Complexes, Floats, Ints, Numbers, SmallInts

KINDS: dict[str, Any] = {
    "proof": Proof,
    "widening": Widening,
    "recorded defined bounds": DefinedBounds,
    "margin": Margin,
    "elimination": Elimination,
    "definitions": Definitions,
    "exact definitions": ExactDefinitions,
    "recorded bounds": ImpliedBounds,
    "homogenization": Homogenization,
    "positive multiple": PositiveMultiple,
    "level set": LevelSet,
    "scaling": Scaling,
    "envelopes": Envelopes,
    "weighted sum": WeightedSum,
    "as written": AsWritten,
    "cuts": Cuts,
    "rounded rows": RoundedRows,
    "rounded up": RoundedUp,
    "completed squares": CompletedSquares,
    "exact squares": ExactSquares,
    "rational identity": RationalIdentity,
    "split": Split,
    "parts": Parts,
    "sum of squares": SumOfSquares,
    "lagrangian": Lagrangian,
    "definite lagrangian": DefiniteLagrangian,
    "term by term": TermByTerm,
    "linear tightening": LinearTightening,
    "recorded tree": Tree,
    "root": RootProof,
    "lifting": Lifting,
    "recorded deductions": Deductions,
    "split cuts": SplitCuts,
    "cone cuts": ConeCuts,
    "enclosure": Enclosure,
    "vectors": Vectors,
    # Only earlier releases wrote these.
    "implied bounds": SweptBounds,
    "defined bounds": SweptDefinedBounds,
    "partial sums": PartialSums,
    "low degree": LowDegree,
    "tree": SweptTree,
    "deductions": Sweeps,
}
"""The steps and conclusions. Their names here, and their fields, are part of the file format."""
_NAMES = {kind: name for name, kind in KINDS.items()}
_ARRAYS: dict[Any, tuple[str, type]] = {
    Bools: ("u1", np.bool_),
    SmallInts: ("<i4", np.int32),
    Ints: ("<i4", np.int64),
    Floats: ("<f8", np.float64),
    Complexes: ("<c16", np.complex128),
}
"""As stored, and as held."""
_DEFLATED = "deflated"
"""In place of the type of these fields, whose many small numbers repeat from node to node."""
_DEFLATED_FIELDS = {Deductions: ["causes"]}
_MOST_DEFLATED = 2**29
_INFINITIES = {"inf": math.inf, "-inf": -math.inf}


def _stored(kind: Any) -> dict[str, Any]:
    """The type of each field."""
    hints = get_type_hints(kind) | dict.fromkeys(_DEFLATED_FIELDS.get(kind, []), _DEFLATED)
    names = [own.name for own in fields(kind) if own.init and not own.name.startswith("_")]
    return {name: hints[name] for name in names}


def _deflated(values: SmallInts) -> Numbers:
    planes = values.astype("<i4").view("u1").reshape(-1, 4).T
    return np.frombuffer(zlib.compress(planes.tobytes(), 1), "u1")


def _inflated(data: Numbers, count: Any) -> SmallInts:
    expect(type(count) is int and 0 <= count <= _MOST_DEFLATED, "a shape")
    stream = zlib.decompressobj()
    try:
        planes = stream.decompress(data.tobytes(), 4 * count + 1)
    except zlib.error:
        planes = b""
    expect(stream.eof and not stream.unused_data and len(planes) == 4 * count, "a deflated array")
    return np.frombuffer(planes, "u1").reshape(4, -1).T.flatten().view("<i4").astype(np.int32)


def encoded(value: Any, hint: Any, arrays: list[Numbers]) -> Any:
    """JSON for a value of this type. Its arrays are appended, and it keeps only their shapes."""
    if value is None:
        return None
    if get_origin(hint) is UnionType:
        return encoded(value, get_args(hint)[0], arrays)
    if hint in _ARRAYS:
        arrays.append(value.astype(_ARRAYS[hint][0]))
        assert np.array_equal(arrays[-1], value)
        return list(value.shape)
    if hint is _DEFLATED:
        arrays.append(_deflated(value))
        return len(value)
    if hint is Identity:
        arrays += identity_arrays(value)
        return "identity"
    if get_origin(hint) is tuple:
        return [encoded(item, get_args(hint)[0], arrays) for item in value]
    if hint in (bool, int, float):
        return hint(value) if math.isfinite(value) else str(float(value))
    hints = _stored(type(value))
    own = {name: encoded(getattr(value, name), hints[name], arrays) for name in hints}
    return [_NAMES[type(value)], own]


def decoded(node: Any, hint: Any, arrays: Arrays) -> Any:
    """Raises `InputError` unless it is a value of this type."""
    if get_origin(hint) is UnionType:
        return None if node is None else decoded(node, get_args(hint)[0], arrays)
    if hint in _ARRAYS:
        array = arrays.read(np.dtype(_ARRAYS[hint][0]), may_be_infinite=True)
        is_shape = type(node) is list and all(type(n) is int and 0 <= n < 2**31 for n in node)
        expect(is_shape and len(node) in (1, 2) and math.prod(node) == len(array), "a shape")
        return array.astype(_ARRAYS[hint][1]).reshape(node)
    if hint is _DEFLATED:
        return _inflated(arrays.read(np.dtype("u1")), node)
    if hint is Identity:
        return read_identity(arrays)
    if get_origin(hint) is tuple:
        expect(type(node) is list, "a list of steps")
        return tuple(decoded(item, get_args(hint)[0], arrays) for item in node)
    if hint in (bool, int, float):
        node = _INFINITIES.get(node) if type(node) is str else node
        expect(type(node) is hint and node == node, "a number")
        return node
    is_part = type(node) is list and [*map(type, node)] == [str, dict]
    expect(is_part and node[0] in KINDS and issubclass(KINDS[node[0]], hint), "an unknown step")
    kind, own = KINDS[node[0]], node[1]
    hints = _stored(kind)
    expect(list(own) == list(hints), f"the fields of its {node[0]}")
    return kind(**{name: decoded(own[name], hints[name], arrays) for name in hints})
