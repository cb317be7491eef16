"""The compiled calls from the loop to a solver, and from a solver to its model.

Both go by address, so that a solver's machine code is made once and serves every model.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba.core import cgutils, types
from numba.core.typing import signature
from numba.extending import intrinsic

from ironbird.runtime.compiler.fingerprint import Fingerprints, Key, digest, joined
from ironbird.runtime.compiler.frame_type import FrameType
from ironbird.runtime.compiler.jit import Jit, dispatcher
from ironbird.runtime.compiler.layout import Layout
from ironbird.runtime.compiler.pipelines import KernelCompiler, LoopCompiler

from .units import Unit

_SOLVERS: dict[str, tuple[Any, int]] = {}


def _call(context: Any, builder: Any, frame: FrameType, pointer: Any, slot: str, given: Any) -> Any:
    """Call the function of one frame whose address is in a slot."""
    address = context.get_getattr(frame, slot)(context, builder, frame, pointer, slot)
    kind = context.call_conv.get_function_type(types.intp, [frame])
    function = builder.inttoptr(address, kind.as_pointer())
    return context.call_conv.call_function(builder, function, types.intp, [frame], [given])


@intrinsic
def run_solver(typing_context: Any, frame: FrameType) -> Any:
    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        status, result = _call(context, builder, frame, args[0], "entry", args[0])
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result

    return signature(types.intp, frame), generate


@intrinsic
def _call_model(typing_context: Any, frame: FrameType) -> Any:
    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        def load(slot: str) -> Any:
            return context.get_getattr(frame, slot)(context, builder, frame, args[0], slot)

        # Derived from the solver's own pointer, so that LLVM knows the model to read its frame.
        root = builder.gep(args[0], [load("root")])
        status, _ = _call(context, builder, frame, args[0], "model", root)
        is_heard = builder.or_(load("is_strict"), status.is_python_exc)
        with cgutils.if_unlikely(builder, builder.and_(status.is_error, is_heard)):
            context.call_conv.return_status_propagate(builder, status)
        return builder.not_(status.is_error)

    return signature(types.boolean, frame), generate


def address_of_code(function: Any, key: Key, frame: FrameType) -> tuple[Any, int]:
    """Compile a function of one frame. The first result keeps the code alive."""
    compiled = dispatcher(function, key, pipeline_class=LoopCompiler, no_cpython_wrapper=True)
    compiled.compile((frame,))
    (result,) = compiled.overloads.values()
    return compiled, result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def _calling(callee: Any) -> Callable[[Any], Any]:
    scope = {"callee": callee}
    exec("def call(s):\n    return callee(s)", scope)
    return scope["call"]


def solver_address(unit: Unit, layout: Layout, fingerprints: Fingerprints) -> int:
    jit = Jit(fingerprints, checks_indices=False)
    key = joined(map(jit.key, [unit.reach, *unit.methods.values()]), layout.digest)
    if key.text not in _SOLVERS:
        methods = {name: jit(method) for name, method in unit.methods.items()}
        methods["run_model"] = dispatcher(
            _calling(_call_model),
            Key(digest(key.text, "run_model")),
            pipeline_class=KernelCompiler,
            no_cpython_wrapper=True,
        )
        frame = FrameType(layout, key, methods, {})
        _SOLVERS[key.text] = address_of_code(_calling(jit(unit.reach)), key, frame)
    return _SOLVERS[key.text][1]
