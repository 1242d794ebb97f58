"""The exact top k, scoring only the candidates whose upper bounds give them a chance."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from motifstream.stream.jit.compiling import Array

Scorer = Callable[[Array], Array]  # from candidates to their scores


class TopKQuery(NamedTuple):
    """One request for a top k, in terms of nodes."""

    source: int
    eligible: Array  # bool, by node: the candidates; never the source or a neighbour of it
    first_seen: Array  # by node; the least wins a tie
    k: int


class Shortlist(NamedTuple):
    """The candidates that can be in the top k. Any other scores 0, or is behind k of these."""

    nodes: Array
    limits: Array  # upper bounds on their scores
    score: Scorer


def best_of_all(query: TopKQuery, score: Scorer) -> tuple[Array, Array]:
    """The best k candidates, in order, and their scores."""
    nodes = np.flatnonzero(query.eligible)
    return _ranked(query, nodes, score(nodes))


def best_of_shortlist(query: TopKQuery, shortlist: Shortlist) -> tuple[Array, Array]:
    """The same, in rounds: score those with the highest limits, drop all that the k-th beats."""
    remaining = shortlist.limits > 0
    nodes, limits, size = shortlist.nodes[remaining], shortlist.limits[remaining], query.k
    best, scores = nodes[:0], shortlist.score(nodes[:0])
    while len(nodes):
        chosen = _largest(nodes, limits, query.first_seen, size)
        fresh = shortlist.score(nodes[chosen])
        best, scores = _ranked(query, np.append(best, nodes[chosen]), np.append(scores, fresh))
        wins_tie = query.first_seen[nodes] < query.first_seen[best[-1]]
        remaining = (limits > scores[-1]) | ((limits == scores[-1]) & wins_tie)
        remaining[chosen] = False
        nodes, limits, size = nodes[remaining], limits[remaining], 2 * size
    return _filled_with_zeros(query, best[scores > 0], scores[scores > 0])


def _filled_with_zeros(query: TopKQuery, best: Array, scores: Array) -> tuple[Array, Array]:
    if len(best) == query.k:
        return best, scores
    others = query.eligible.copy()
    others[best] = False
    nodes = np.flatnonzero(others)
    earliest = nodes[_earliest(query.first_seen[nodes], query.k - len(best))]
    zeros = np.zeros(len(earliest), scores.dtype)
    return _ranked(query, np.append(best, earliest), np.append(scores, zeros))


def _ranked(query: TopKQuery, nodes: Array, scores: Array) -> tuple[Array, Array]:
    rows = _largest(nodes, scores, query.first_seen, query.k)
    rows = rows[np.lexsort((query.first_seen[nodes[rows]], -scores[rows]))]
    return nodes[rows], scores[rows]


def _largest(nodes: Array, values: Array, first_seen: Array, count: int) -> Array:
    """The rows of the `count` greatest values, in no order. O(rows)."""
    if len(values) <= count:
        return np.arange(len(values))
    cut = np.partition(values, -count)[-count]
    above, level = np.flatnonzero(values > cut), np.flatnonzero(values == cut)
    return np.append(above, level[_earliest(first_seen[nodes[level]], count - len(above))])


def _earliest(first_seen_ranks: Array, count: int) -> Array:
    if len(first_seen_ranks) <= count:
        return np.arange(len(first_seen_ranks))
    return np.flatnonzero(first_seen_ranks < np.partition(first_seen_ranks, count)[count])
