"""Teaches numba the frames of layout.py.

A frame is a bare pointer, so a scalar is one load, a fixed array has a constant shape, and no
array is reference counted. A numpy record would do all that, but could hold neither an array
whose length is data nor a method.
"""

from __future__ import annotations

import math
import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import from_dtype
from numba.core import cgutils, errors, types
from numba.core.typing import signature
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from .fingerprint import Key
from .layout import WORD, Layout, Slot
from .python_blocks import call_kernel

_DATA_MEMBER = 4  # of the arguments into which numba spreads an array
_TYPES: weakref.WeakValueDictionary[str, FrameType] = weakref.WeakValueDictionary()


def _known(name: str) -> FrameType:
    return _TYPES[name]


class FrameType(types.Type):
    def __init__(
        self, layout: Layout, key: Key, methods: Mapping[str, Any], frames: Mapping[str, FrameType]
    ) -> None:
        """`methods` are compiled twins. `key` covers the layout, the methods and the frames."""
        self.layout, self.methods, self.frames = layout, methods, frames
        self.keep = key.keep
        super().__init__(f"Frame_{key.text}")
        _TYPES.setdefault(self.name, self)

    def __reduce__(self) -> tuple[Any, ...]:
        # A cached signature is only loaded by a process that has made the same type.
        return _known, (self.name,)


class _MethodType(types.Callable):
    """`frame.method`: the frame's pointer, which a call passes as the first argument."""

    def __init__(self, frame: FrameType, method: str) -> None:
        self.frame = frame
        self.function = types.Dispatcher(frame.methods[method])
        super().__init__(f"{frame.name}.{method}")

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        if kws:
            raise errors.TypingError("a method of a block takes its arguments by position")
        found: Any = self.function.get_call_type(context, (self.frame, *args), {})
        return found.as_method()

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, sig: Any) -> Any:
        return self.function.get_impl_key(sig.as_function())


register_model(FrameType)(models.OpaqueModel)
register_model(_MethodType)(models.OpaqueModel)


def _slot_type(slot: Slot) -> Any:
    element = from_dtype(np.dtype(slot.dtype))
    return types.Array(element, len(slot.shape), "C") if slot.shape else element


def _member_type(frame: FrameType, name: str) -> Any:
    layout = frame.layout
    if name in layout.slots:
        return _slot_type(layout.slots[name])
    if name in layout.frames:
        return frame.frames[name]
    if name in frame.methods:
        return _MethodType(frame, name)
    raise errors.TypingError(f"{layout.label} has no attribute '{name}'")


@infer_getattr
class _FrameAttributes(AttributeTemplate):
    key = FrameType

    def generic_resolve(self, frame: FrameType, name: str) -> Any:
        return _member_type(frame, name)


def _at(builder: Any, pointer: Any, offset: Any) -> Any:
    distance = ir.Constant(cgutils.intp_t, offset) if isinstance(offset, int) else offset
    return builder.gep(pointer, [distance], inbounds=True)


def _typed(context: Any, builder: Any, pointer: Any, element: Any) -> Any:
    return builder.bitcast(pointer, context.get_data_type(element).as_pointer())


@lower_getattr_generic(FrameType)
def _load(context: Any, builder: Any, frame: FrameType, pointer: Any, name: str) -> Any:
    layout = frame.layout
    if name in layout.frames:
        return _at(builder, pointer, layout.frames[name][0])
    if name not in layout.slots:
        return pointer
    slot = layout.slots[name]
    kind = _slot_type(slot)
    address = _at(builder, pointer, slot.offset)
    if not slot.shape:
        return context.unpack_value(builder, kind, _typed(context, builder, address, kind))
    shape = [context.get_constant(types.intp, length) for length in slot.shape]
    if slot.variable:
        lengths = (_at(builder, address, WORD * (1 + n)) for n in range(len(slot.shape)))
        shape = [builder.load(_typed(context, builder, at, types.intp)) for at in lengths]
        address = builder.load(_typed(context, builder, address, types.voidptr))
    strides = [context.get_constant(types.intp, np.dtype(slot.dtype).itemsize)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = _typed(context, builder, address, kind.dtype)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


def _assign(target: Any, value: Any) -> None:
    target[...] = value


def _has_not_one_element(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    size = context.make_array(kind)(context, builder, array).nitems
    return builder.icmp_signed("!=", size, size.type(1))


@lower_setattr_generic(FrameType)
def _store(context: Any, builder: Any, sig: Any, args: Any, name: str) -> None:
    (frame, given), (pointer, value) = sig.args, args
    slot = frame.layout.slots[name]
    kind = _slot_type(slot)
    if slot.shape:
        target = _load(context, builder, frame, pointer, name)
        context.compile_internal(builder, _assign, types.void(kind, given), [target, value])
    else:
        if isinstance(given, types.Array):  # numba's cast would take the first element
            with cgutils.if_unlikely(builder, _has_not_one_element(context, builder, given, value)):
                message = f"self.{name} is a scalar, but is given an array"
                context.call_conv.return_user_exc(builder, ValueError, (message,))
        address = _typed(context, builder, _at(builder, pointer, slot.offset), kind)
        context.pack_value(builder, kind, context.cast(builder, value, given, kind), address)


def root_of(root: FrameType) -> Any:
    """The compiled function that gives the outermost frame of an array of bytes."""

    def typer(typing_context: Any, memory: Any) -> Any:
        def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            data = context.make_array(memory)(context, builder, args[0]).data
            # So that LLVM may load a parameter once, before the loop.
            for argument in builder.function.args:
                if argument.name == f"arg.memory.{_DATA_MEMBER}":
                    argument.attributes.dereferenceable = root.layout.size
                    argument.attributes.align = WORD
            return builder.bitcast(data, cgutils.voidptr_t)

        return signature(root, memory), generate

    return intrinsic(typer)


@intrinsic
def next_frame(typing_context: Any, frame: FrameType, count: Any) -> Any:
    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        size = context.get_constant(types.intp, frame.layout.size)
        return _at(builder, args[0], builder.mul(args[1], size))

    return signature(frame, frame, types.intp), generate


@intrinsic
def announce(typing_context: Any, outermost: FrameType, number: Any) -> Any:
    """Store `running` where and when it is written, for a profiler in another thread."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> None:
        slot = _at(builder, args[0], outermost.layout.slots["running"].offset)
        builder.fence("acq_rel")
        builder.store_atomic(args[1], _typed(context, builder, slot, types.intp), "release", WORD)
        builder.fence("acq_rel")

    return signature(types.void, outermost, types.intp), generate


def python_kernel(number: int) -> Any:
    """Stands for a kernel that is not compiled: takes the GIL and calls it."""
    # By name, since code that holds an address cannot be cached.
    binding.add_symbol("ironbird_call_kernel", id(call_kernel))

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> None:
        api = context.get_python_api(builder)
        held = api.gil_ensure()
        values = context.get_constant(types.intp, number), builder.ptrtoint(args[0], api.py_ssize_t)
        objects = [api.long_from_ssize_t(value) for value in values]
        result = api.call_function_objargs(api.get_c_object("ironbird_call_kernel"), objects)
        for reference in (*objects, result):
            api.decref(reference)
        api.gil_release(held)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)

    def typer(typing_context: Any, frame: FrameType) -> Any:
        return signature(types.void, frame), generate

    return intrinsic(typer)


def _magnitude_test(comparison: str) -> Any:
    """numba's own `abs` takes a millisecond to type, and the loop has one for each output."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        magnitude = builder.call(
            builder.module.declare_intrinsic("llvm.fabs", [args[0].type]), args
        )
        return builder.fcmp_ordered(comparison, magnitude, args[0].type(math.inf))

    def typer(typing_context: Any, value: Any) -> Any:
        return signature(types.boolean, types.float64), generate

    return intrinsic(typer)


INTRINSICS = {
    "next_frame": next_frame,
    "announce": announce,
    "is_finite": _magnitude_test("<"),
    "is_infinite": _magnitude_test("=="),
}
