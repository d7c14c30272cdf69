"""Compile the parts of a kernel quickly.

numba optimises every function together with all that it calls, and makes machine code of it, so a kernel of
many small parts is compiled many times over. A part that is always inlined needs neither. It would also
hand each field of a named tuple to its callees, which a reference avoids.
"""

from typing import Any

from llvmlite import binding
from numba import extending, types
from numba.core import cgutils, codegen, compiler, imputils
from numba.core.typing import templates

_STAGES = ("_optimize_functions", "_optimize_final_module", "_finalize_final_module")


class _Fragment(codegen.JITCodeLibrary):
    """Code that is only ever linked into other code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # numba stores each function's environment in a global, so that alone is made real.
        own = (each for each in self._final_module.global_variables if "NumbaEnv" in each.name)
        stub = "\n".join([str(self._codegen._create_empty_module(self.name)), *map(str, own)])
        self._codegen._add_module(binding.parse_assembly(stub))
        self._codegen._engine.finalize_object()
        self._finalized = True


class FragmentCompiler(compiler.Compiler):
    """Compiles as usual on a numba whose libraries are built differently."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        if self.state.library is None and all(hasattr(codegen.JITCodeLibrary, name) for name in _STAGES):
            self.state.library = _Fragment(self.state.targetctx.codegen(), "fragment")


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target.instance_class.__name__}, {target._code})")


@extending.register_model(_Reference)
class _ReferenceModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.target[kind.target.fields.index(name)] if name in kind.target.fields else None


@imputils.lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: _Reference, value: Any, name: str) -> Any:
    place = kind.target.fields.index(name)
    field = builder.load(cgutils.gep_inbounds(builder, value, 0, place))
    return imputils.impl_ret_borrowed(context, builder, kind.target[place], field)


def _by_reference(typing_context: Any, fields: Any) -> Any:
    """Stand in for a named tuple, until the calling kernel returns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(fields)(fields), generate


by_reference: Any = extending.intrinsic(_by_reference)
