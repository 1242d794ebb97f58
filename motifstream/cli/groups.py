"""Option groups: a dataclass parameter of a command stands for all the options in its fields."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

# As a field's metadata: the field is no option, and keeps its default.
NO_FLAG = {"flag": False}


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap `command` so that Typer sees each field of a group as an option of its own.

    The wrapper builds the dataclasses from those options again before it calls `command`.
    """
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        group = parameter.annotation
        if isinstance(group, type) and is_dataclass(group):
            groups[parameter.name] = group
            parameters = inspect.signature(group).parameters
            flat.extend(parameters[option] for option in _option_names(group))
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def call_with_groups(**values: Any) -> None:
        built = {
            name: group(**{option: values.pop(option) for option in _option_names(group)})
            for name, group in groups.items()
        }
        command(**values, **built)

    keyword_only = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in flat]
    vars(call_with_groups)["__signature__"] = inspect.Signature(keyword_only)
    call_with_groups.__annotations__ = {each.name: each.annotation for each in flat}
    return call_with_groups


def _option_names(group: Any) -> list[str]:
    return [field.name for field in fields(group) if field.metadata != NO_FLAG]
