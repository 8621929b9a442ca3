"""Helpers that numba types and lowers, but leaves for their kernel to optimise and build.

By itself numba makes machine code for every helper, and again for each caller above it. None of
that runs, and it takes a third of the time that a kernel needs to compile.
"""

from typing import Any

from numba.core import codegen, compiler


class _UnbuiltLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        self._for_callers = self._final_module.clone()
        for function in self._for_callers.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"
        # LLVM makes no machine code for a function that is said to be available elsewhere.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers


class HelperCompiler(compiler.Compiler):  # type: ignore[misc]
    """Falls back on numba's own way if its internals are not as expected."""

    def compile_extra(self, function: Any) -> Any:
        overridden = ("_optimize_final_module", "_get_module_for_linking")
        if all(hasattr(codegen.JITCodeLibrary, name) for name in overridden):
            generator = self.state.targetctx.codegen()
            self.state.library = _UnbuiltLibrary(generator, function.__qualname__)
        return super().compile_extra(function)
