"""Streaming link prediction by motif closures. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from motifstream.stream.errors import InputError, MotifstreamError
from motifstream.version import __version__ as __version__

if TYPE_CHECKING:
    from motifstream.auditing import AuditResult, audit
    from motifstream.edges import read_edges
    from motifstream.graph import Graph, Recommendation, Scores

__all__ = [
    "AuditResult",
    "Graph",
    "InputError",
    "MotifstreamError",
    "Recommendation",
    "Scores",
    "audit",
    "read_edges",
]

# Imported on first use, so that the command line starts without NumPy and numba.
_HOMES = {
    "AuditResult": "motifstream.auditing",
    "Graph": "motifstream.graph",
    "Recommendation": "motifstream.graph",
    "Scores": "motifstream.graph",
    "audit": "motifstream.auditing",
    "read_edges": "motifstream.edges",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'motifstream' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
