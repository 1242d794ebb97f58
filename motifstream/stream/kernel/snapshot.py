"""The engine's state as named arrays: what it means, without indexes, gaps or hub tables."""

import math

from motifstream.stream.graph.history_store import export_history, restore_history
from motifstream.stream.graph.window import move_horizon
from motifstream.stream.jit.compiling import Array, entry
from motifstream.stream.jit.references import by_reference
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.kernel.state import State

_CONTROL = ("clock", "late", "lessons", "adopted", "waiting_ts")
_GRAPH_TOTALS = ("nodes", "births")


@entry
def _unhide(arrays: State) -> bool:
    state = by_reference(arrays)
    return move_horizon(state.graph, state.scratch, state.history, math.nan)


def export_state(engine: Engine) -> dict[str, Array]:
    """Views of the engine's arrays, good until it handles another event."""
    while engine.history.totals[0]["lapsed"] and not _unhide(engine.state):
        engine.graph.make_room()
    ids = engine.labels.id_count
    stored = {
        **engine.labels.export(),
        **engine.graph.export(ids),
        **{name: engine.state.control[name] for name in _CONTROL},
        **{name: engine.graph.arrays.totals[name] for name in _GRAPH_TOTALS},
        "born": engine.born[:ids],
        "waiting": engine.waiting[: engine.control["waiting"]],
    }
    if engine.keeps_history:
        stored |= export_history(engine.history, ids)
    if engine.settings.predict:
        stored |= {f"network_{name}": array for name, array in engine.networks._asdict().items()}
        stored["margins"] = engine.margins
    return stored


def restore_state(engine: Engine, stored: dict[str, Array]) -> None:
    """Fill a new engine."""
    ids, waiting = len(stored["born"]), len(stored["waiting"])
    engine.reserve(nodes=ids, adds=waiting)
    engine.labels.restore(stored)
    engine.graph.restore(stored)
    engine.born[:ids], engine.waiting[:waiting] = stored["born"], stored["waiting"]
    engine.control["waiting"] = waiting
    for name in _CONTROL:
        engine.state.control[name] = stored[name]
    for name in _GRAPH_TOTALS:
        engine.graph.arrays.totals[name] = stored[name]
    if engine.keeps_history:
        engine.history = restore_history(stored, len(engine.born), engine.windowed)
    if engine.settings.predict:
        for name, array in engine.networks._asdict().items():
            array[...] = stored[f"network_{name}"]
        engine.margins[:] = stored["margins"]
