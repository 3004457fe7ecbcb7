"""numba finds the signature of each `+` or `[]` by trying all that it has, again and again."""

from typing import Any, ClassVar

from numba.core import types


class Remembering:
    """A typing context that looks only once for each signature of a built-in function."""

    _found: ClassVar[dict[object, Any]] = {}

    def __init__(self, context: Any, flags: Any) -> None:
        self._context, self._arithmetic = context, frozenset(flags.fastmath.flags)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        known = self._context._lookup_global(function) or function
        if kws or not isinstance(known, types.Function):
            return self._context.resolve_function_type(function, args, kws)
        key = (known, tuple(args), self._arithmetic)
        if key not in self._found:
            signature = self._context.resolve_function_type(function, args, kws)
            self._found[key] = signature, signature and known._impl_keys.get(signature.args)
        signature, implementation = self._found[key]
        if implementation:
            known._impl_keys[signature.args] = implementation
        return signature
