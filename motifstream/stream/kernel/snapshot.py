"""The engine's state as named arrays. Indexes and hub tables are left out, and rebuilt."""

import math

from motifstream.stream.graph.directed import DirectedState
from motifstream.stream.graph.history_store import export_history, restore_history
from motifstream.stream.jit.compiling import Array, entry
from motifstream.stream.jit.references import by_reference
from motifstream.stream.kernel.changes import expire
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.kernel.state import State

# From the names in the stored format to the names in memory.
_CONTROL = {
    "clock": "clock",
    "late": "late",
    "lessons": "training_steps",
    "adopted": "averaged_steps",
    "waiting_ts": "waiting_ts",
}
_GRAPH_TOTALS = {"nodes": "nodes", "births": "nodes_created"}


@entry
def _unhide(state: State, directed: DirectedState | None) -> bool:
    return expire(by_reference(state), by_reference(directed), math.nan)


def export_state(engine: Engine) -> dict[str, Array]:
    """Views of the engine's arrays, valid until it handles another event."""
    while engine.windowed and not _unhide(engine.state, engine.directed_state):
        engine.make_room()
    ids = engine.labels.id_count
    stored = {
        **engine.labels.export(),
        **engine.graph.export(ids),
        **{key: engine.state.control[name] for key, name in _CONTROL.items()},
        **{key: engine.graph.arrays.totals[name] for key, name in _GRAPH_TOTALS.items()},
        "born": engine.first_seen[:ids],
        "waiting": engine.waiting[: engine.control["waiting"]],
    }
    if engine.keeps_history:
        stored |= export_history(engine.history, ids)
    if engine.directed:
        pairs = int(engine.history.totals[0]["pair_rows"])
        stored |= engine.directed.export(nodes=ids, pairs=pairs, waiting=len(stored["waiting"]))
    if engine.settings.predict:
        stored |= {f"network_{name}": array for name, array in engine.networks._asdict().items()}
        stored["margins"] = engine.margins
    return stored | engine.blend_of_stream


def restore_state(engine: Engine, stored: dict[str, Array]) -> None:
    """Fill a new engine."""
    ids, waiting = len(stored["born"]), len(stored["waiting"])
    engine.reserve(nodes=ids, adds=waiting)
    engine.labels.restore(stored)
    engine.graph.restore(stored)
    engine.first_seen[:ids], engine.waiting[:waiting] = stored["born"], stored["waiting"]
    engine.control["waiting"] = waiting
    for key, name in _CONTROL.items():
        engine.state.control[name] = stored[key]
    for key, name in _GRAPH_TOTALS.items():
        engine.graph.arrays.totals[name] = stored[key]
    if engine.keeps_history:
        engine.history = restore_history(stored, len(engine.first_seen), engine.windowed)
    if engine.directed:
        engine.directed.restore(stored, **engine.capacities())
    if engine.settings.predict:
        for name, array in engine.networks._asdict().items():
            array[...] = stored[f"network_{name}"]
        engine.margins[:] = stored["margins"]
    engine.blend_of_stream |= {key: stored[key] for key in stored if key.startswith("blend_")}
    engine.reserve(nodes=0, adds=0)  # for the waiting changes, which a query alone can release


def copy_engine(engine: Engine) -> Engine:
    copy = Engine(engine.settings, engine.tuning)
    restore_state(copy, export_state(engine))
    copy.blend_of_calls = engine.blend_of_calls
    return copy
