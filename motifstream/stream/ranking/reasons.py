"""Why a node is recommended: facts about the graph, as data and as a sentence."""

from collections.abc import Sequence

import numpy as np

from motifstream.stream.events import Label, Reason, ReasonKind
from motifstream.stream.graph.adjacency import has_edge, is_listed
from motifstream.stream.graph.history import RECEIVED, SENT
from motifstream.stream.graph.hubs import refresh_run
from motifstream.stream.graph.layout import degree, neighbours
from motifstream.stream.jit.compiling import Array, entry, inlined, signed, step
from motifstream.stream.jit.references import by_reference
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.kernel.state import State
from motifstream.stream.motifs.counting import count_closures
from motifstream.stream.ranking.shortlist import is_hidden_node

SHOWN = 3  # instances of a motif in one reason
_LATELY, _LATEST_SHARE = 1000, 0.1  # a node is active if it was in so few of the latest adds
_NEVER = 2**62
# A row of facts about a pair. Each instance takes two places, and a triangle leaves one empty.
_LINKED, _DEGREE, _ADDS_SINCE, _TRIANGLES, _CYCLES, _IN_TRIANGLES = range(6)
_IN_CYCLES = _IN_TRIANGLES + 2 * SHOWN
_FACTS = _IN_CYCLES + 2 * SHOWN


@inlined
def _is_before(first_seen: Array, x: int, y: int, instances: Array, place: int) -> bool:
    other_x, other_y = instances[2 * place], instances[2 * place + 1]
    return not other_x or (first_seen[x], first_seen[y]) < (
        first_seen[other_x],
        first_seen[other_y],
    )


@step
def _keep_earliest(first_seen: Array, x: int, y: int, instances: Array) -> None:
    """Instances are ordered by the first appearance of their nodes, and never by ids."""
    for place in range(SHOWN - 1, -1, -1):
        if not _is_before(first_seen, x, y, instances, place):
            return
        if place + 1 < SHOWN:
            instances[2 * place + 2] = instances[2 * place]
            instances[2 * place + 3] = instances[2 * place + 1]
        instances[2 * place], instances[2 * place + 1] = x, y


@step
def _find_cycles(state: State, near: int, far: int, x: int, instances: Array) -> None:
    """Keep the paths near - x - y - far that have no chord. `x` is not next to `far`."""
    graph = state.graph
    walked, probed = (x, far) if degree(graph, x) < degree(graph, far) else (far, x)
    refresh_run(graph, walked)
    for each in neighbours(graph, walked):
        y = signed(each)
        if y != near and is_listed(graph, probed, y) and not has_edge(graph, near, y):
            _keep_earliest(state.first_seen, x, y, instances)


@step
def _find_instances(state: State, u: int, v: int, facts: Array) -> None:
    """Walks from the end with fewer neighbours, so it costs about as much as counting does."""
    graph, first_seen = state.graph, state.first_seen
    near, far = (u, v) if degree(graph, u) <= degree(graph, v) else (v, u)
    triangles, cycles = facts[_IN_TRIANGLES:_IN_CYCLES], facts[_IN_CYCLES:]
    refresh_run(graph, near)
    for each in neighbours(graph, near):
        x = signed(each)
        if is_listed(graph, far, x):
            _keep_earliest(first_seen, x, signed(0), triangles)
        elif x != far and facts[_CYCLES] and _is_before(first_seen, x, x, cycles, SHOWN - 1):
            _find_cycles(state, near, far, x, cycles)
    if near != u:
        for place in range(0, len(cycles), 2):
            cycles[place], cycles[place + 1] = cycles[place + 1], cycles[place]


@entry
def _find_facts(arrays: State, source: int, nodes: Array, facts: Array) -> None:
    state = by_reference(arrays)
    for row, node in enumerate(nodes):
        closures = count_closures(state.graph, state.scratch, source, node)
        facts[row, _LINKED], facts[row, _DEGREE] = closures.linked, degree(state.graph, node)
        facts[row, _TRIANGLES], facts[row, _CYCLES] = closures.orbits[1], closures.orbits[5]
        if closures.orbits[1] or closures.orbits[5]:
            _find_instances(state, source, node, facts[row])
        facts[row, _ADDS_SINCE] = _NEVER
        if state.control[0]["keeps_history"] and not is_hidden_node(state, node):
            for role in (SENT, RECEIVED):
                trace = state.history.node_traces[node, role]
                since = state.history.totals[0]["adds"] - trace["add"] if trace["count"] else _NEVER
                facts[row, _ADDS_SINCE] = min(facts[row, _ADDS_SINCE], since)


def reasons(
    engine: Engine, src: Label, source: int, labels: Sequence[Label], nodes: Array
) -> list[list[Reason]]:
    """For each of the nodes, which have these labels, one reason or more."""
    table = np.zeros((len(nodes), _FACTS), np.int64)
    engine.call(_find_facts, engine.state, source, nodes, table)
    lately = min(_LATELY, max(1, _LATEST_SHARE * int(engine.history.totals[0]["adds"])))
    between = table[:, _IN_TRIANGLES:]
    between, lists = between[between > 0], []
    label_of = dict(zip(between.tolist(), engine.labels.labels(between), strict=True))
    for dst, facts in zip(labels, table.tolist(), strict=True):
        found = []
        if facts[_LINKED]:  # only a directed graph recommends a neighbour
            found.append(_reason("reciprocal", 1, [], f"Already has an edge to {src}."))
        if facts[_TRIANGLES]:
            common = [label_of[node] for node in facts[_IN_TRIANGLES:_IN_CYCLES:2] if node]
            found.append(_triangles(src, facts[_TRIANGLES], common))
        if facts[_CYCLES]:
            pairs = zip(facts[_IN_CYCLES::2], facts[_IN_CYCLES + 1 :: 2], strict=True)
            paths = [[label_of[x], label_of[y]] for x, y in pairs if x]
            found.append(_cycles(src, dst, facts[_CYCLES], paths))
        is_near = bool(found)
        if facts[_ADDS_SINCE] <= lately:
            found.append(_active(facts[_ADDS_SINCE]))
        if not is_near and (facts[_DEGREE] > 1 or not found):
            found.append(_popular(facts[_DEGREE]))
        lists.append(found)
    return lists


def _reason(kind: ReasonKind, count: int, through: list[list[Label]], text: str) -> Reason:
    return {"kind": kind, "count": count, "through": through, "text": text}


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _triangles(src: Label, count: int, common: list[Label]) -> Reason:
    *first, last = *map(str, common), *([f"{count - SHOWN:,} more"] if count > SHOWN else [])
    names = f"{', '.join(first)} and {last}" if first else last
    text = f"Shares {_counted(count, 'neighbour')} with {src}: {names}."
    return _reason("triangle", count, [[label] for label in common], text)


def _cycles(src: Label, dst: Label, count: int, paths: list[list[Label]]) -> Reason:
    (x, y), lead = paths[0], ":" if count == 1 else ", such as"
    text = f"Closes {_counted(count, 'cycle')} of four nodes{lead} {src} - {x} - {y} - {dst}."
    return _reason("cycle4", count, paths, text)


def _active(adds: int) -> Reason:
    which = "the latest add" if adds == 1 else f"one of the latest {adds:,} adds"
    return _reason("active", adds, [], f"Active lately: in {which}.")


def _popular(neighbours: int) -> Reason:
    if not neighbours:
        return _reason("new", 0, [], "Has no edges.")
    return _reason("popular", neighbours, [], f"Has {_counted(neighbours, 'neighbour')}.")
