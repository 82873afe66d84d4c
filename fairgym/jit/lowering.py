"""From Numba's IR to LLVM's in far fewer instructions, which is most of what makes compiling quick.

Numba copies a whole record or array to the stack wherever it reads one field, and leaves LLVM to undo that. The
overrides mean what Numba's own methods mean. Should it rename one, compiling is as slow as usual, and as right.
"""

import collections
from typing import Any

from numba import config, types
from numba.core import ir
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from typing_extensions import override

from fairgym.jit import indexing


class _Lean(Lower):
    @override
    def _find_singly_assigned_variable(self) -> None:
        """Also those of the first block stay off the stack, since that block runs before every other."""
        super()._find_singly_assigned_variable()
        assigned = {
            label: [one.target.name for one in block.find_insts(ir.Assign)] for label, block in self.blocks.items()
        }
        counts = collections.Counter(name for names in assigned.values() for name in names)
        self._singly_assigned_vars |= {name for name in assigned[min(assigned)] if counts[name] == 1}

    @override
    def delvar(self, name: str) -> None:
        """No references are counted."""

    @override
    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        array = signature.args[0]
        found = self._indices(signature, index)
        if signature.args[1] == types.slice2_type and self._is_contiguous(array) and array.ndim == 1:
            return indexing.part(self.context, self.builder, array, self.loadvar(value.name), self.loadvar(index.name))
        if not found or len(found) < array.ndim - 1:
            return super().lower_getitem(resty, expr, value, index, signature)
        read = indexing.entry if len(found) == array.ndim else indexing.row_at
        result = read(self.context, self.builder, array, self.loadvar(value.name), found)
        return self.context.cast(self.builder, result, signature.return_type, resty)

    @override
    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        array = signature.args[0]
        found = self._indices(signature, index_var)
        if not found or len(found) < array.ndim or isinstance(array.dtype, types.Record):
            return super().lower_setitem(target_var, index_var, value_var, signature)
        number = self.context.cast(
            self.builder, self._cast_var(value_var, signature.args[2]), signature.args[2], array.dtype
        )
        place = indexing.place(self.context, self.builder, array, self.loadvar(target_var.name), found)
        return self.context.pack_value(self.builder, array.dtype, number, place)

    def _is_contiguous(self, array: Any) -> bool:
        return isinstance(array, types.Array) and array.layout == "C" and array.aligned and not config.BOUNDSCHECK

    def _indices(self, signature: Any, index: Any) -> list[Any]:
        """The whole numbers that index a contiguous array, or none where it is anything else."""
        array, kind = signature.args[:2]
        if not self._is_contiguous(array):
            return []
        if kind == types.intp:
            return [self._cast_var(index, kind)]
        if isinstance(kind, types.UniTuple) and kind.dtype == types.intp:
            whole = self._cast_var(index, kind)
            return [self.builder.extract_value(whole, k) for k in range(kind.count)]
        return []


@register_pass(mutates_CFG=True, analysis_only=False)
class LeanLowering(NativeLowering):
    _name = "fairgym_lowering"

    @property
    @override
    def lowering_class(self) -> type:
        return _Lean
