"""Imports of what only an extra installs."""

from importlib import import_module
from typing import Any

from motifstream.stream.errors import InputError


def import_extra(module: str, extra: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}: pip install 'motifstream[{extra}]'"
        ) from None
