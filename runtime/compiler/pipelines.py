"""numba's compiler, arranged for many small kernels inside one loop.

Left alone, numba optimises each function and makes machine code of it, then does both again
inside every caller. Here a kernel stays as LLVM bitcode, and only the loop is optimised.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import llvmlite.binding as llvm
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.compiler_machinery import PassManager, register_pass

from ironbird.graphs.contract.kernel_code import SELDOM

from .guards import GuardedContext, GuardedLower, ReportingContext

_UNRESOLVED = re.compile(r'^@"?\.numba\.unresolved\$([^" ]+)"? = external .*$', re.MULTILINE)
_LLVM_OPTIONS = {  # ours, and the usual value
    # Past 100 uses or stores, LLVM stops asking what a store may change, and then keeps every
    # parameter's load, and all arithmetic on it, inside the loop.
    "capture-tracking-max-uses-to-explore": (1000, 100),
    "memssa-check-limit": (1000, 100),
    "licm-mssa-optimization-cap": (1000, 100),
    # A loop whose length is data, as over a filter's sections, is mostly short. Copies of its
    # body gain little, and push a large graph out of the processor's cache.
    "unroll-max-count": (1, 2**32 - 1),
    "enable-mem-access-versioning": (0, 1),
}
_PURE = frozenset(
    "acos asin atan atan2 cosh expm1 hypot log1p sinh sqrt tan tanh".split()  # noqa: SIM905
)


class _Unoptimised(JITCodeLibrary):
    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Linkable(_Unoptimised):
    """Code for callers to link. The engine gets only the slot for its environment."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True
        self._get_module_for_linking()
        self._finalized = False
        slots = (v.name for v in self._final_module.global_variables if "NumbaEnv" in v.name[:14])
        stub = self._codegen._create_empty_module(self.name)
        text = "".join(f'@"{name}" = common global ptr null\n' for name in slots)
        self._final_module = llvm.parse_assembly(f"{stub}\n{text}")
        super()._finalize_final_module()


class _Whole(_Unoptimised):
    def _optimize_final_module(self) -> None:
        # Helpers that call each other do so through pointers, which can now be filled in.
        if any(
            v.name.startswith(".numba.unresolved$") for v in self._final_module.global_variables
        ):
            text = _UNRESOLVED.sub(
                r'@".forward$\1" = internal global ptr @"\1"', str(self._final_module)
            )
            self._final_module = llvm.parse_assembly(
                text.replace(".numba.unresolved$", ".forward$")
            )
        for function in self._final_module.functions:
            # What nobody outside can call is inlined where it is used once, and then dropped.
            if function.linkage == llvm.Linkage.linkonce_odr and function.name.startswith("_Z"):
                function.linkage = "internal"
                if re.search(r"\dsection\d", function.name):
                    function.add_function_attribute("noinline")
                elif SELDOM in function.name:
                    function.add_function_attribute("noinline")
                    function.add_function_attribute("cold")
            elif function.name in _PURE:  # it may then leave the loop, past the checks
                function.add_function_attribute("speculatable")
        # The first round inlines, so that the second sees arrays with no reference count.
        for options in (
            {"opt": 1, "loop_vectorize": False, "cost": "cheap"},
            {"slp_vectorize": True},
        ):
            manager, builder = self._codegen._module_pass_manager(**options)
            with _our_options():
                manager.run(self._final_module, builder)


@contextlib.contextmanager
def _our_options() -> Iterator[None]:
    for name, (ours, _) in _LLVM_OPTIONS.items():
        llvm.set_option("ironbird", f"--{name}={ours}")
    try:
        yield
    finally:  # the options are the whole process's
        for name, (_, usual) in _LLVM_OPTIONS.items():
            llvm.set_option("ironbird", f"--{name}={usual}")


class _QuickFlags(Flags):
    """numba compares its flags for each operator that it types, and reads them one by one."""

    defaults = {name: option.default for name, option in Flags.options.items()}  # noqa: RUF012

    def values(self) -> dict[str, Any]:
        return self.defaults | self._values


def _use(library: type, state: Any) -> None:
    state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
    state.library.enable_object_caching()
    state.flags = _QuickFlags(state.flags)


class KernelCompiler(Compiler):
    """For kernels and their helpers, which may use all that numba offers."""

    def _compile_core(self) -> Any:
        _use(_Linkable, self.state)
        return super()._compile_core()


@register_pass(mutates_CFG=True, analysis_only=False)
class _GuardedLowering(typed_passes.NativeLowering):
    _name = "ironbird_guarded_lowering"
    lowering_class = GuardedLower


class UsersCompiler(KernelCompiler):
    """For those that are not built in."""

    def define_pipelines(self) -> list[Any]:
        self.state.targetctx.__class__ = GuardedContext  # it is a copy, for this function alone
        (manager,) = super().define_pipelines()
        manager.passes = [
            (_GuardedLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in manager.passes
        ]
        manager.finalize()
        return [manager]


class SectionCompiler(Compiler):
    """For generated code, which needs none of numba's rewrites."""

    library: type = _Linkable

    def _compile_core(self) -> Any:
        _use(self.library, self.state)
        return super()._compile_core()

    def define_pipelines(self) -> list[Any]:
        self.state.flags.noalias = True  # see layout.py
        manager = PassManager("loop")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            typed_passes.NopythonTypeInference,
            typed_passes.IRLegalization,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            manager.add_pass(step)
        manager.finalize()
        return [manager]


class LoopCompiler(SectionCompiler):
    library = _Whole

    def _compile_core(self) -> Any:
        self.state.targetctx.__class__ = ReportingContext
        return super()._compile_core()
