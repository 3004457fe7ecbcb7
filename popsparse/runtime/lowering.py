"""Shorter LLVM code for what kernels mostly consist of: variables, indexing and counted loops.

numba passes each of these through structures on the stack, which LLVM then has to take apart.
Writing and optimizing that code takes most of a first run. The meaning is numba's throughout.
"""

import operator
from collections import Counter
from typing import Any

from llvmlite import ir as llvm
from numba.core import cgutils, ir, ir_utils, types
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.lowering import Lower

from popsparse.runtime.signatures import Remembering

_INDEX = llvm.IntType(64)
_ZERO, _ONE = _INDEX(0), _INDEX(1)
_ITEM_SIZE, _DATA, _SHAPE, _STRIDES = 3, 4, 5, 6
"""Among the fields of an array."""


class ShortLowering(Lower):  # type: ignore[misc]
    """Only for code without reference counts."""

    def lower_function_body(self) -> Any:
        """A variable that is set once, on every path to its uses, needs no place on the stack."""
        graph = compute_cfg_from_blocks(self.blocks)
        dominators, order = graph.dominators(), graph.topo_order()
        sets = [(s.target.name, k) for k in order for s in self.blocks[k].find_insts(ir.Assign)]
        counts = Counter(name for name, _ in sets)
        home = {name: k for name, k in sets if counts[name] == 1}
        for k in order:
            block, own = self.blocks[k], set[str]()
            block.body = [line for line in block.body if not isinstance(line, ir.Del)]
            for line in block.body:
                is_set = isinstance(line, ir.Assign)
                for name in _names(line.value if is_set else line) & home.keys():
                    if not (name in own if home[name] == k else home[name] in dominators[k]):
                        del home[name]
                own |= {line.target.name} if is_set else set()
        self._values = dict.fromkeys(home)

        entry = self.builder.basic_block
        self.blkmap = {k: self.function.append_basic_block(f"B{k}") for k in sorted(order)}
        for k in order:
            self.builder.position_at_end(self.blkmap[k])
            self.lower_block(self.blocks[k])
        return entry

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._values else self.builder.load(self._place(name))

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._values:
            self._values[name] = value
        else:
            self.builder.store(value, self._place(name))

    def _find_singly_assigned_variable(self) -> None:
        self._singly_assigned_vars, self._blk_local_varmap = set[str](), dict[str, Any]()

    def _place(self, name: str) -> Any:
        if name not in self.varmap:
            self.varmap[name] = self.alloca(name, self.typeof(name))
        return self.varmap[name]

    def lower_binop(self, kind: Any, expression: Any, operation: Any) -> Any:
        """Only a power has a faster form for a constant, which numba tries three ways to find."""
        if operation in (operator.pow, operator.ipow):
            return super().lower_binop(kind, expression, operation)
        typing = Remembering(self.context.typing_context, self.flags)
        function, typed = typing.resolve_value_type(operation), self.fndesc.calltypes[expression]
        signature = typing.resolve_function_type(function, typed.args, {})
        sides = list(map(self._cast_var, (expression.lhs, expression.rhs), signature.args))
        value = self.context.get_function(function, signature)(self.builder, sides)
        return self.context.cast(self.builder, value, signature.return_type, kind)

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        builder, operation = self.builder, expression.op
        if operation in ("getitem", "static_getitem"):
            index = expression.index if operation == "getitem" else expression.index_var
            if index is not None and self._is_plain(expression.value, index):
                return self._item(kind, expression.value, index)
        elif operation == "call" and (called := self._builtin(expression)):
            arguments = expression.args
            if called is len and isinstance(self.typeof(arguments[0].name), types.Array):
                return builder.extract_value(self.loadvar(arguments[0].name), [_SHAPE, 0])
            if self._is_count(expression):
                bounds = [self._cast_var(bound, types.int64) for bound in arguments]
                return self._packed(kind, [_ZERO, *bounds, _ONE][-3:])
        elif operation == "getiter" and self._is_count(self._source(expression.value)):
            start, stop, step = cgutils.unpack_tuple(builder, self.loadvar(expression.value.name))
            at, left = (
                cgutils.alloca_once_value(builder, v) for v in (start, builder.sub(stop, start))
            )
            return self._packed(kind, [at, stop, step, left])
        elif operation == "iternext" and self.typeof(expression.value.name) == _COUNTER:
            at, _, step, left = cgutils.unpack_tuple(builder, self.loadvar(expression.value.name))
            value, count = builder.load(at), builder.load(left)
            builder.store(builder.add(value, step, flags=["nsw"]), at)
            builder.store(builder.sub(count, _ONE, flags=["nsw"]), left)
            return self._packed(kind, [value, builder.icmp_signed(">", count, _ZERO)])
        elif operation in ("pair_first", "pair_second"):
            pair = self.loadvar(expression.value.name)
            return builder.extract_value(pair, int(operation == "pair_second"))
        return super().lower_expr(kind, expression)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        kind = self.typeof(array.name)
        if not self._is_plain(array, index) or isinstance(self.typeof(value.name), _NOT_SCALARS):
            return super().lower_setitem(array, index, value, signature)
        address, shape = self._locate(array, index)
        if shape:
            return super().lower_setitem(array, index, value, signature)
        number = self._cast_var(value, signature.args[2])
        number = self.context.cast(self.builder, number, signature.args[2], kind.dtype)
        return self.context.pack_value(self.builder, kind.dtype, number, address)

    def _source(self, variable: Any) -> Any:
        return ir_utils.guard(ir_utils.get_definition, self.func_ir, variable)

    def _builtin(self, call: Any) -> Any:
        return None if call.vararg else getattr(self.typeof(call.func.name), "typing_key", None)

    def _is_count(self, call: Any) -> bool:
        """Whether it is a `range` in steps of 1."""
        if getattr(call, "op", "") != "call" or self._builtin(call) is not range:
            return False
        return len(call.args) < 3 and self.fndesc.calltypes[call].return_type == _COUNT

    def _packed(self, kind: Any, fields: list[Any]) -> Any:
        value = self.context.get_constant_undef(kind)
        for place, field in enumerate(fields):
            value = self.builder.insert_value(value, field, place)
        return value

    def _is_plain(self, array: Any, index: Any) -> bool:
        """Whether it takes adjacent items: by whole numbers, and last by a slice with no step."""
        kind, of_index = self.typeof(array.name), self.typeof(index.name)
        parts = list(of_index) if isinstance(of_index, types.BaseTuple) else [of_index]
        if parts and isinstance(parts[-1], types.SliceType) and not parts[-1].has_step:
            parts.pop()
        is_whole = all(isinstance(part, types.Integer) for part in parts)
        return is_whole and isinstance(kind, types.Array) and kind.layout == "C" and kind.aligned

    def _locate(self, array: Any, index: Any) -> tuple[Any, list[Any]]:
        """The address of the first item, and the shape of what is taken."""
        builder, whole = self.builder, self.loadvar(array.name)
        kind, value = self.typeof(index.name), self.loadvar(index.name)
        parts = [(kind, value)]
        if isinstance(kind, types.BaseTuple):
            parts = list(zip(kind, cgutils.unpack_tuple(builder, value), strict=True))
        offset, shape = None, []
        for axis in range(self.typeof(array.name).ndim):
            size, at = builder.extract_value(whole, [_SHAPE, axis]), _ZERO
            if axis >= len(parts):
                shape.append(size)
            elif isinstance(parts[axis][0], types.SliceType):
                at, stop = (self._within(parts[axis][1], end, size) for end in (0, 1))
                shape.append(self._extreme(">", builder.sub(stop, at), _ZERO))
            else:
                kind, value = parts[axis]
                at = self.context.cast(builder, value, kind, types.intp)
                at = self._from_the_end(at, size) if kind.signed else at
            offset = at if offset is None else builder.add(builder.mul(offset, size), at)
        return builder.gep(builder.extract_value(whole, _DATA), [offset or _ZERO]), shape

    def _from_the_end(self, at: Any, size: Any) -> Any:
        builder = self.builder
        return builder.select(builder.icmp_signed("<", at, _ZERO), builder.add(at, size), at)

    def _within(self, ends: Any, end: int, size: Any) -> Any:
        at = self._from_the_end(self.builder.extract_value(ends, end), size)
        return self._extreme("<", self._extreme(">", at, _ZERO), size)

    def _extreme(self, order: str, a: Any, b: Any) -> Any:
        return self.builder.select(self.builder.icmp_signed(order, a, b), a, b)

    def _item(self, kind: Any, array: Any, index: Any) -> Any:
        builder, whole, of_array = self.builder, self.loadvar(array.name), self.typeof(array.name)
        address, shape = self._locate(array, index)
        if not shape:
            item = self.context.unpack_value(builder, of_array.dtype, address)
            return self.context.cast(builder, item, of_array.dtype, kind)
        count = shape[0]
        for size in shape[1:]:
            count = builder.mul(count, size)
        axes = range(of_array.ndim - len(shape), of_array.ndim)
        strides = [builder.extract_value(whole, [_STRIDES, axis]) for axis in axes]
        owner, parent, size = (builder.extract_value(whole, k) for k in (0, 1, _ITEM_SIZE))
        sizes = [cgutils.pack_array(builder, own) for own in (shape, strides)]
        return self._packed(kind, [owner, parent, count, size, address, *sizes])


_COUNT, _COUNTER = types.range_state64_type, types.range_iter64_type
_NOT_SCALARS = (types.Array, types.BaseTuple, types.Sequence)


def _names(code: Any) -> set[str]:
    if isinstance(code, ir.Var):
        return {code.name}
    return {v.name for v in code.list_vars()} if isinstance(code, ir.Inst) else set()
