"""The exact top k, scoring only the candidates whose upper bounds give them a chance."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from motifstream.stream.jit.compiling import Array

Scorer = Callable[[Array], Array]  # from candidates to their scores


class Contest(NamedTuple):
    source: int
    eligible: Array  # bool, by node: the candidates; never the source or a neighbour of it
    born: Array  # by node; the least wins a tie
    k: int


class Shortlist(NamedTuple):
    """Any candidate that is not on it scores 0, or is behind k that are."""

    nodes: Array
    limits: Array  # which their scores cannot exceed
    score: Scorer


def best_of_all(contest: Contest, score: Scorer) -> tuple[Array, Array]:
    """The best k candidates, in order, and their scores."""
    nodes = np.flatnonzero(contest.eligible)
    return _ranked(contest, nodes, score(nodes))


def best_of_shortlist(contest: Contest, shortlist: Shortlist) -> tuple[Array, Array]:
    """The same, in rounds: score those with the highest limits, drop all that the k-th beats."""
    hopeful = shortlist.limits > 0
    nodes, limits, size = shortlist.nodes[hopeful], shortlist.limits[hopeful], contest.k
    leaders, scores = nodes[:0], shortlist.score(nodes[:0])
    while len(nodes):
        chosen = _foremost(nodes, limits, contest.born, size)
        fresh = shortlist.score(nodes[chosen])
        leaders, scores = _ranked(
            contest, np.append(leaders, nodes[chosen]), np.append(scores, fresh)
        )
        wins_tie = contest.born[nodes] < contest.born[leaders[-1]]
        hopeful = (limits > scores[-1]) | ((limits == scores[-1]) & wins_tie)
        hopeful[chosen] = False
        nodes, limits, size = nodes[hopeful], limits[hopeful], 2 * size
    return _filled_with_zeros(contest, leaders[scores > 0], scores[scores > 0])


def _filled_with_zeros(contest: Contest, leaders: Array, scores: Array) -> tuple[Array, Array]:
    if len(leaders) == contest.k:
        return leaders, scores
    others = contest.eligible.copy()
    others[leaders] = False
    nodes = np.flatnonzero(others)
    eldest = nodes[_eldest(contest.born[nodes], contest.k - len(leaders))]
    zeros = np.zeros(len(eldest), scores.dtype)
    return _ranked(contest, np.append(leaders, eldest), np.append(scores, zeros))


def _ranked(contest: Contest, nodes: Array, scores: Array) -> tuple[Array, Array]:
    rows = _foremost(nodes, scores, contest.born, contest.k)
    rows = rows[np.lexsort((contest.born[nodes[rows]], -scores[rows]))]
    return nodes[rows], scores[rows]


def _foremost(nodes: Array, values: Array, born: Array, count: int) -> Array:
    """The rows of the `count` greatest values, in no order. O(rows)."""
    if len(values) <= count:
        return np.arange(len(values))
    cut = np.partition(values, -count)[-count]
    above, level = np.flatnonzero(values > cut), np.flatnonzero(values == cut)
    return np.append(above, level[_eldest(born[nodes[level]], count - len(above))])


def _eldest(births: Array, count: int) -> Array:
    if len(births) <= count:
        return np.arange(len(births))
    return np.flatnonzero(births < np.partition(births, count)[count])
