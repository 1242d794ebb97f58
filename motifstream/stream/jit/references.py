"""Passing a named tuple to compiled functions by its address.

Numba passes a tuple of arrays as some seven words for each array. The event loop's state has thirty
arrays, and copying them at each call costs a tenth of the time.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

Fields = TypeVar("Fields")


class _Reference(types.Type):  # type: ignore[misc]
    """The numba type of a pointer to a named tuple. A nested tuple is read as a pointer too."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")


@extending.register_model(_Reference)
class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    """How a reference is held in machine code: as one pointer."""

    def __init__(self, models: Any, reference: _Reference) -> None:
        super().__init__(models, reference, models[reference.target].get_value_type().as_pointer())


@extending.infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    """Gives numba the type of each field of a reference."""

    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        field = reference.target[reference.target.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@extending.lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _load(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, address, 0, index)
    is_nested = isinstance(reference.target[index], types.BaseNamedTuple)
    return field if is_nested else builder.load(field)


@extending.intrinsic  # type: ignore[untyped-decorator]
def _by_reference(_: Any, fields: Any) -> Any:
    if isinstance(fields, types.NoneType):
        return fields(fields), lambda context, builder, signature, arguments: arguments[0]

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(fields)(fields), emit


# The result is valid until the function that made it returns. None stays None.
by_reference: Callable[[Fields], Fields] = (
    (lambda fields: fields) if numba.config.DISABLE_JIT else _by_reference
)
