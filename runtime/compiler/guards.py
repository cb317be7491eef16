"""What a user's compiled code gets on top of numba's: more index checks, and the failing line.

numba passes an exception up as any positive status. Here that status is the number of the site:
a line of a function, counted so that cached code stays right when the function moves.
"""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from llvmlite import ir as llvm_ir
from numba.core import callconv, cgutils, cpu, ir, lowering, types
from numba.core.types.containers import UniTuple

from .frame_type import FrameType
from .sites import note_site, sites_in

ELEMENTWISE = "elementwise__"  # in the name of a `numba.vectorize` helper's twin


class GuardedLower(lowering.Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self._sites = sites_in(self.func_ir.func_id.code)

    def lower_inst(self, inst: Any) -> None:
        first, count = self.builder.block, len(self.builder.function.blocks)
        if isinstance(inst, ir.SetAttr) and self._is_store_as_given(inst):
            kinds = [self.typeof(variable.name) for variable in (inst.target, inst.value)]
            store = self.context.get_setattr(inst.attr, types.void(*kinds))
            store(self.builder, (self.loadvar(inst.target.name), self.loadvar(inst.value.name)))
        else:
            super().lower_inst(inst)
        site = self._sites.get(inst.loc.line)
        if site is None or isinstance(inst, ir.Return):
            return
        for block in (first, *self.builder.function.blocks[count:]):
            if isinstance(leave := block.terminator, llvm_ir.Ret) and leave.return_value:
                builder, status = llvm_ir.IRBuilder(block), leave.return_value
                builder.position_before(leave)
                is_new = builder.icmp_signed("==", status, callconv.RETCODE_USEREXC)
                leave.operands = [builder.select(is_new, status.type(site), status)]

    def _is_store_as_given(self, store: Any) -> bool:
        """numba would first cast an array: to its first element, or by relabelling its bytes."""
        is_value = isinstance(
            self.typeof(store.value.name),
            types.Array | types.Number | types.Boolean | UniTuple,
        )
        return is_value and isinstance(self.typeof(store.target.name), FrameType)

    # numba checks no index of `.flat`, and lets none count from the end.

    def _is_flat(self, array: Any, index: Any) -> bool:
        is_flat = isinstance(self.typeof(array.name), types.NumpyFlatType)
        return is_flat and isinstance(self.typeof(index.name), types.Integer)

    def _flat_access(self, function: Any, signature: Any, *variables: Any) -> Any:
        context, builder = self.context, self.builder
        kinds = (signature.args[0], types.intp, *signature.args[2:])
        flat, index, *rest = (
            context.cast(builder, self.loadvar(variable.name), self.typeof(variable.name), kind)
            for variable, kind in zip(variables, kinds, strict=True)
        )
        size = context.get_function(len, types.intp(kinds[0]))(builder, [flat])
        if self.typeof(variables[1].name).signed:
            index = builder.select(
                cgutils.is_neg_int(builder, index), builder.add(index, size), index
            )
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, index, size)
        access = context.get_function(function, signature.return_type(*kinds))
        return access(builder, [flat, index, *rest])

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if not self._is_flat(value, index):
            return super().lower_getitem(resty, expr, value, index, signature)
        item = self._flat_access(operator.getitem, signature, value, index)
        return self.context.cast(self.builder, item, signature.return_type, resty)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        if not self._is_flat(target, index):
            return super().lower_setitem(target, index, value, signature)
        return self._flat_access(operator.setitem, signature, target, index, value)

    # Nor does it compare shapes in `a += b` or `np.add(a, b, out)`: it reads past the shorter.

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if self.context.enable_boundscheck and expr.op == "inplace_binop":
            if expr.fn is not operator.imatmul:
                self._check_fit(expr.rhs, expr.lhs)
        elif self.context.enable_boundscheck and expr.op == "call":
            function = getattr(self.typeof(expr.func.name), "typing_key", None)
            if isinstance(function, np.ufunc) and not function.signature:
                for target in expr.args[function.nin :]:
                    for source in expr.args[: function.nin]:
                        self._check_fit(source, target)
        return super().lower_expr(resty, expr)

    def _check_fit(self, source: Any, target: Any) -> None:
        builder = self.builder
        for given, wanted in zip(
            self._shape(source)[::-1], self._shape(target)[::-1], strict=False
        ):
            differs = builder.icmp_signed("!=", given, wanted)
            misfit = builder.and_(differs, builder.icmp_signed("!=", given, given.type(1)))
            with cgutils.if_unlikely(builder, misfit):
                message = "the arrays differ in shape"
                self.context.call_conv.return_user_exc(builder, ValueError, (message,))

    def _shape(self, variable: Any) -> list[Any]:
        kind = self.typeof(variable.name)
        if not isinstance(kind, types.Array):
            return []
        array = self.context.make_array(kind)(
            self.context, self.builder, self.loadvar(variable.name)
        )
        return list(cgutils.unpack_tuple(self.builder, array.shape, kind.ndim))


class _Propagating(callconv.CPUCallConv):
    """numba drops the exception of a vectorised function, and goes on with no value."""

    def call_function(self, builder: Any, callee: Any, *arguments: Any, **keywords: Any) -> Any:
        status, result = super().call_function(builder, callee, *arguments, **keywords)
        if ELEMENTWISE in callee.name:
            with cgutils.if_unlikely(builder, status.is_error):
                self.return_status_propagate(builder, status)
        return status, result


class GuardedContext(cpu.CPUContext):
    call_conv = property(_Propagating)


class _SiteReporting(callconv.CPUCallConv):
    """For the loop, where a status turns into a Python exception."""

    def raise_error(self, builder: Any, api: Any, status: Any) -> None:
        with builder.if_then(status.is_user_exc):
            note = api.unserialize(api.serialize_object(note_site))
            site = api.long_from_ssize_t(builder.sext(status.code, api.py_ssize_t))
            for reference in (api.call_function_objargs(note, [site]), site, note):
                api.decref(reference)
        super().raise_error(builder, api, status)


class ReportingContext(cpu.CPUContext):
    call_conv = property(_SiteReporting)
