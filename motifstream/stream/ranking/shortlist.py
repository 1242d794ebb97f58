"""Some two hundred candidates that hold nearly all of a source's likely new partners.

They are the ends of the heaviest walks of two and three steps, the source's followers, and the
graph's recent and popular nodes. Weights are summed as integers and ties go to the node seen first,
so nothing depends on node ids.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from motifstream.stream.graph.adjacency import has_edge, is_listed
from motifstream.stream.graph.arcs import OUT, row_of
from motifstream.stream.graph.history import find_pair_row, is_hidden
from motifstream.stream.graph.hubs import refresh_run
from motifstream.stream.graph.latest_links import partner_at
from motifstream.stream.graph.layout import GraphArrays, degree, neighbours
from motifstream.stream.jit.compiling import Array, entry, inlined, signed, step
from motifstream.stream.jit.references import by_reference
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.kernel.state import State
from motifstream.stream.ranking.leaders import POPULAR, RECENT, TRENDING, Leaders
from motifstream.stream.ranking.top_k_heap import beats_root, new_heap, push

# How many candidates of each kind a list of ten gets. A longer list gets more of each.
_LEADERS = {POPULAR: 12, TRENDING: 32, RECENT: 40}
_BY_DEGREE = 24  # in their place, on a graph that keeps no history
_FOLLOWERS, _TWO_STEPS, _THREE_STEPS, _BY_LATEST = 48, 40, 16, 24
_LARGEST_QUOTA = 2 * max(_FOLLOWERS, _TWO_STEPS, _THREE_STEPS, _BY_LATEST)
_MORE_PER_PLACE = 2
_SMALL_GRAPH = 400  # with no more nodes, all are candidates
_WIDTH = 32  # the nodes from which a walk takes its next step
_MOST_NEIGHBOURS = 2048  # a walk stops at a larger hub, which says little about its neighbours
_UNIT = 2.0**24


class _Search(NamedTuple):
    """Working space. Between searches, `weights` and `is_listed` are all zero."""

    weights: Array  # int64, by node: the summed weight of the walks that end there
    reached: Array  # uint32: the nodes that have a weight
    is_listed: Array  # bool, by node
    listed: Array  # uint32: the shortlist
    counts: Array  # the lengths of `reached` and `listed`
    heap: Array
    frontier: Array  # int64 [place, node or the weight that it passes on]


_REACHED, _LISTED = range(2)


@step
def is_candidate(state: State, arcs: GraphArrays | None, source: int, node: int) -> bool:
    """Whether the source could add an edge to the node. It does not check the node's side."""
    if node == source or is_hidden_node(state, node):
        return False
    if arcs is not None:
        return not is_listed(arcs, row_of(source, signed(OUT)), node)
    return not has_edge(state.graph, source, node)


@inlined
def is_hidden_node(state: State, node: int) -> bool:
    history = state.history
    return bool(history.totals[0]["hidden"]) and is_hidden(history, history.node_traces, node)


@inlined
def _list(search: _Search, node: int) -> None:
    if not search.is_listed[node]:
        search.is_listed[node], search.listed[search.counts[_LISTED]] = True, node
        search.counts[_LISTED] += 1


@inlined
def _reach(search: _Search, node: int, weight: int) -> None:
    if not search.weights[node]:
        search.reached[search.counts[_REACHED]] = node
        search.counts[_REACHED] += 1
    search.weights[node] += weight + 1


@inlined
def _emptied(search: _Search, size: int) -> None:
    for place in range(size):
        search.heap[place]["score"], search.heap[place]["first_seen"] = 0, 0


@inlined
def _is_in_heap(heap: Array, score: float, first_seen: Array, node: int) -> bool:
    is_root = first_seen[node] == heap[0]["first_seen"]
    return score > 0 and (is_root or beats_root(heap, score, first_seen, node))


@step
def _list_heaviest(
    state: State, arcs: GraphArrays | None, search: _Search, source: int, quota: int
) -> None:
    _emptied(search, quota)
    heap, reached = search.heap[:quota], search.reached[: search.counts[_REACHED]]
    for final in range(2):  # first find the least weight that is enough, then those that have it
        for each in reached:
            node, weight = signed(each), float(search.weights[each])
            if not _is_in_heap(heap, weight, state.first_seen, node):
                continue
            if not is_candidate(state, arcs, source, node):
                continue
            if final:
                _list(search, node)
            else:
                push(heap, weight, state.first_seen, node)


@inlined
def _passed_on(state: State, search: _Search, source: int, node: int, by_latest: bool) -> float:
    """The weight that a node gives to each partner; 0 where a walk stops."""
    if by_latest:
        return float(search.weights[node]) if node != source else 0.0
    size = degree(state.graph, node)
    goes_on = node != source and 1 < size <= _MOST_NEIGHBOURS
    return search.weights[node] / math.sqrt(size) if goes_on else 0.0


@inlined
def _clear(search: _Search) -> None:
    for node in search.reached[: search.counts[_REACHED]]:
        search.weights[node] = 0
    search.counts[_REACHED] = 0


@step
def _step_on(state: State, search: _Search, source: int, by_latest: bool) -> None:
    """Replace the nodes reached by those one step from the heaviest of them."""
    _emptied(search, signed(_WIDTH))
    heap, width = search.heap[:_WIDTH], 0
    for final in range(2):
        for each in search.reached[: search.counts[_REACHED]]:
            node = signed(each)
            weight = _passed_on(state, search, source, node, by_latest)
            if not final:
                push(heap, weight, state.first_seen, node)
            elif _is_in_heap(heap, weight, state.first_seen, node):
                search.frontier[width, 0], search.frontier[width, 1] = node, signed(weight)
                width += 1
    _clear(search)
    for place in range(width):
        node, passed = search.frontier[place, 0], search.frontier[place, 1]
        if by_latest:
            _reach_latest(state, search, node, passed)
        else:
            refresh_run(state.graph, node)
            for partner in neighbours(state.graph, node):
                _reach(search, signed(partner), passed)


@step
def _reach_latest(state: State, search: _Search, node: int, weight: int) -> None:
    for place in range(state.history.latest.shape[1]):
        partner = partner_at(state.history.latest, node, place)
        if partner:
            _reach(search, partner, weight // (place + 1))


@step
def _reach_neighbours(state: State, search: _Search, source: int) -> None:
    """Where there is a history, a neighbour's weight falls with the age of their latest add."""
    history = state.history
    refresh_run(state.graph, source)
    for neighbour in neighbours(state.graph, source):
        age = 0
        if state.control[0]["keeps_history"]:
            age = history.totals[0]["adds"]
            row = find_pair_row(history, source, signed(neighbour))
            for direction in range(2):
                trace = history.pair_traces[row, direction]
                if trace["count"]:
                    age = min(age, history.totals[0]["adds"] - trace["add"])
        _reach(search, signed(neighbour), signed(_UNIT / math.sqrt(math.sqrt(1 + age / 64))))


@entry
def _list_nearby(
    arrays: State, arcs: GraphArrays | None, space: _Search, source: int, more: int
) -> None:
    state, search = by_reference(arrays), by_reference(space)
    for walk in range(2 if state.history.latest.shape[1] else 1):
        by_latest = walk == 1
        if by_latest:
            _reach_latest(state, search, source, signed(_UNIT))
        else:
            _reach_neighbours(state, search, source)
            if arcs is not None:
                _list_heaviest(state, arcs, search, source, _FOLLOWERS + more)
        for usual in (_TWO_STEPS, _THREE_STEPS):
            _step_on(state, search, source, by_latest)
            quota = _BY_LATEST if by_latest else usual
            if not state.control[0]["bipartite"]:
                _list_heaviest(state, arcs, search, source, quota + more)
            elif usual == _THREE_STEPS:  # two steps end on the source's own side
                _list_heaviest(state, arcs, search, source, 2 * quota + more)
        _clear(search)


@entry
def _list_first(
    arrays: State, arcs: GraphArrays | None, space: _Search, source: int, nodes: Array, quota: int
) -> bool:
    """List the first `quota` candidates among `nodes`. False if there are fewer."""
    state, search = by_reference(arrays), by_reference(space)
    for node in nodes:
        if quota and is_candidate(state, arcs, source, node):
            _list(search, node)
            quota -= 1
    return quota == 0


class _Shortlister:
    """What is kept between one engine's searches, to save setting it up each time."""

    def __init__(self, engine: Engine) -> None:
        orders = _LEADERS if engine.keeps_history else [POPULAR]
        self._leaders = {order: Leaders(order) for order in orders}
        self._search = _new_search(0, 0)

    def find(self, engine: Engine, source: int, k: int) -> Array:
        more = _MORE_PER_PLACE * max(min(k, engine.node_count) - 10, 0)
        search = self._with_room(len(engine.first_seen), _LARGEST_QUOTA + more)
        state, arcs = engine.state, engine.arcs
        engine.call(_list_nearby, state, arcs, search, source, more)
        for order, leaders in self._leaders.items():
            usual = _LEADERS[order] if engine.keeps_history else _BY_DEGREE
            quota = _SMALL_GRAPH if engine.node_count <= _SMALL_GRAPH else usual + more
            leaders.update(engine)
            while not engine.call(_list_first, state, arcs, search, source, leaders.nodes, quota):
                if leaders.is_complete:
                    break
                leaders.extend(engine)
        nodes = search.listed[: search.counts[_LISTED]].astype(np.int64)
        search.is_listed[nodes], search.counts[_LISTED] = False, 0
        return nodes

    def _with_room(self, nodes: int, quota: int) -> _Search:
        if len(self._search.weights) < nodes or len(self._search.heap) < quota:
            self._search = _new_search(nodes, quota)
        return self._search


def _new_search(nodes: int, quota: int) -> _Search:
    return _Search(
        weights=np.zeros(nodes, np.int64),
        reached=np.zeros(nodes, np.uint32),
        is_listed=np.zeros(nodes, np.bool_),
        listed=np.zeros(nodes, np.uint32),
        counts=np.zeros(2, np.int64),
        heap=new_heap(quota),
        frontier=np.zeros((_WIDTH, 2), np.int64),
    )


_SHORTLISTERS: WeakKeyDictionary[Engine, _Shortlister] = WeakKeyDictionary()


def shortlist(engine: Engine, source: int, k: int) -> Array:
    """Distinct candidates for a list of `k`; at least `k` of them if the graph has so many."""
    # It is taken out while in use, so that an interrupted search leaves no half-done state behind.
    shortlister = _SHORTLISTERS.pop(engine, None) or _Shortlister(engine)
    nodes = shortlister.find(engine, source, k)
    _SHORTLISTERS[engine] = shortlister
    return nodes


@entry
def mark_candidates(
    arrays: State, arcs: GraphArrays | None, source: int, nodes: Array, marks: Array
) -> None:
    state = by_reference(arrays)
    for row, node in enumerate(nodes):
        marks[row] = is_candidate(state, arcs, source, node)
