"""Streaming link prediction by motif closures. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from motifstream.stream.errors import InputError, MotifstreamError
from motifstream.version import __version__ as __version__

if TYPE_CHECKING:
    from motifstream.edges import read_edges
    from motifstream.graph import Graph, Scores

__all__ = ["Graph", "InputError", "MotifstreamError", "Scores", "read_edges"]

# Imported on first use, so that the command line starts without NumPy and numba.
_HOMES = {
    "Graph": "motifstream.graph",
    "Scores": "motifstream.graph",
    "read_edges": "motifstream.edges",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'motifstream' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
