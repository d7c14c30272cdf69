"""Compile the parts of a kernel quickly.

numba links every function with all that it calls, optimises the lot and makes machine code of it, so a kernel
of many small parts is compiled many times over. A part that only kernels call needs none of that. numba would
also hand each field of a named tuple to its callees, which a reference avoids.
"""

from typing import Any

from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils, codegen, compiler, imputils
from numba.core.typing import templates

_REPLACED = ("_optimize_functions", "_get_module_for_linking", "add_ir_module", "finalize")
_NEEDLESS_PASSES = ("WithLifting", "InlineClosureLikes", "NopythonRewrites")
_WORD = ir.IntType(64)
_POINTER = _WORD.as_pointer()
_sizes: dict[Any, int] = {}  # of numba's types, in words


class _Whole(codegen.JITCodeLibrary):
    """A kernel. It is optimised once, when all its parts are in."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):  # unpacks the arguments: long, and run once a call
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)


class _Fragment(_Whole):
    """Code that is only ever linked into other code."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if (
                function.blocks
                and function.name.startswith("_ZN3dta")
                and "alwaysinline" not in function.attributes
            ):
                function.attributes.add("noinline")
                for argument in function.args:
                    if argument.type is _POINTER:  # nothing changes the fields behind a reference
                        argument.add_attribute("noalias")
        super().add_ir_module(module)

    def finalize(self) -> None:
        # numba stores each function's environment in a global, so that alone is made real.
        own = (each for each in self._final_module.global_variables if "NumbaEnv" in each.name)
        stub = "\n".join([str(self._codegen._create_empty_module(self.name)), *map(str, own)])
        self._codegen._add_module(binding.parse_assembly(stub))
        self._codegen._engine.finalize_object()
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """Join this part with all below it."""
        below = list(dict.fromkeys(self._linking_libraries))
        for library in below:  # which grows
            if isinstance(library, _Fragment):
                below += [each for each in dict.fromkeys(library._linking_libraries) if each not in below]
        module = self._final_module.clone()
        own = {function.name for function in module.functions if not function.is_declaration}
        for library in below:
            if isinstance(library, _Fragment):
                module.link_in(library._final_module, preserve=True)
        for library in below:
            if not isinstance(library, _Fragment):
                module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr" if function.name in own else "internal"
        return module


class KernelCompiler(compiler.Compiler):
    """Compiles as usual on a numba whose libraries are built differently."""

    _library: Any = _Whole

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        if self.state.library is None and all(hasattr(codegen.JITCodeLibrary, name) for name in _REPLACED):
            self.state.library = self._library(self.state.targetctx.codegen(), "dta")
            self.state.library.enable_object_caching()


class FragmentCompiler(KernelCompiler):
    _library = _Fragment

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _NEEDLESS_PASSES]
        return pipelines


def without_literals(part: Any) -> Any:
    """Have a part compiled for the types of its arguments, and not once more for each constant among them."""
    if usual := getattr(part, "get_call_template", None):
        part.get_call_template = lambda kinds, named: usual(tuple(map(types.unliteral, kinds)), named)
    return part


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target.instance_class.__name__}, {target._code})")


@extending.register_model(_Reference)
class _ReferenceModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, _POINTER)


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:  # type: ignore[override]
        if name not in kind.target.fields:
            return None
        field = kind.target[kind.target.fields.index(name)]
        return _Reference(field) if _is_nested(field) else field


def _is_nested(kind: Any) -> bool:
    """Tell a named tuple within another. It is laid out in line, and read by reference too."""
    return isinstance(kind, types.BaseNamedTuple)


def _slot(context: Any, builder: Any, start: Any, fields: Any, place: int) -> Any:
    """Give the address of a field. Each takes whole words."""
    address = builder.gep(start, [_WORD(_words(context, fields.types[:place]))], inbounds=True)
    if _is_nested(fields[place]):
        return address
    return builder.bitcast(address, context.get_value_type(fields[place]).as_pointer())


def _words(context: Any, kinds: Any) -> int:
    for kind in kinds:
        if kind in _sizes:
            continue
        if _is_nested(kind):
            _sizes[kind] = _words(context, kind.types)
        else:
            _sizes[kind] = (context.get_abi_sizeof(context.get_value_type(kind)) + 7) // 8
    return sum(_sizes[kind] for kind in kinds)


@imputils.lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: _Reference, value: Any, name: str) -> Any:
    place = kind.target.fields.index(name)
    address = _slot(context, builder, value, kind.target, place)
    if _is_nested(kind.target[place]):
        return address
    return imputils.impl_ret_borrowed(context, builder, kind.target[place], builder.load(address))


def _store(context: Any, builder: Any, start: Any, fields: Any, values: Any) -> None:
    for place, kind in enumerate(fields.types):
        value, address = builder.extract_value(values, place), _slot(context, builder, start, fields, place)
        if _is_nested(kind):
            _store(context, builder, address, kind, value)
        else:
            builder.store(value, address)


def _by_reference(typing_context: Any, fields: Any) -> Any:
    """Stand in for a named tuple, until the calling kernel returns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = cgutils.alloca_once(builder, _WORD, size=_words(context, fields.types))
        _store(context, builder, start, fields, arguments[0])
        return start

    return _Reference(fields)(fields), generate


def _address_of(typing_context: Any, part: Any, examples: Any) -> Any:
    """Give the address of a subroutine that takes arguments like these, and returns nothing."""
    kinds = tuple(map(types.unliteral, examples))
    part.dispatcher.compile(kinds)
    compiled = part.dispatcher.overloads[kinds]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        context.add_linking_libs([compiled.library])
        return builder.ptrtoint(context.declare_function(builder.module, compiled.fndesc), _WORD)

    return types.int64(part, examples), generate


def _call_at(typing_context: Any, address: Any, values: Any) -> Any:
    """Call such a subroutine. It can belong to another kernel, which is compiled by another process."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention, kinds = context.call_conv, tuple(values)
        function = builder.inttoptr(
            arguments[0], convention.get_function_type(types.none, kinds).as_pointer()
        )
        each = cgutils.unpack_tuple(builder, arguments[1])
        status, _ = convention.call_function(builder, function, types.none, kinds, each)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.void(types.int64, values), generate


by_reference: Any = extending.intrinsic(_by_reference)
address_of: Any = extending.intrinsic(_address_of)
call_at: Any = extending.intrinsic(_call_at)
