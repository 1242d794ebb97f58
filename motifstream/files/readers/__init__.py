"""One reader for every data set: `open_data_set` works out what a file is and gives its events."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from motifstream.files.readers.options import ReadOptions

if TYPE_CHECKING:
    from motifstream.files.readers.data_set import DataSet, open_data_set

__all__ = ["DataSet", "ReadOptions", "open_data_set"]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that the command line gets `ReadOptions` without NumPy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.data_set"), name)
