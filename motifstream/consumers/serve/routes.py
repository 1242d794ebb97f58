"""The routes that read the graph, declared once for the server and for its OpenAPI document."""

from collections.abc import Callable
from typing import NamedTuple

from motifstream.consumers.serve import answers

OPEN_PATHS = frozenset(("/", "/health", "/live", "/openapi.json"))  # they need no token


class Operation(NamedTuple):
    """One method on one path. A POST takes its pairs from the body."""

    method: str
    path: str
    answer: Callable[..., answers.Json]  # takes a processor, and the parameters by name
    parameters: tuple[str, ...]
    schema: str  # of the answer
    summary: str


OPERATIONS = (
    Operation(
        "GET",
        "/recommend",
        answers.recommend,
        ("src", "k", "ts"),
        "Recommendations",
        "A node's likely new partners, best first, with reasons",
    ),
    Operation(
        "GET", "/score", answers.score, ("src", "dst", "ts"), "PairScores", "The scores of a pair"
    ),
    Operation(
        "POST",
        "/score",
        answers.score_pairs,
        ("ts",),
        "ManyScores",
        "The scores of many pairs, all at one seq",
    ),
    Operation(
        "GET",
        "/explain",
        answers.explain,
        ("src", "dst", "limit", "details", "ts"),
        "Instances",
        "Instances of each motif that a pair would close",
    ),
    Operation("GET", "/info", answers.info, (), "Info", "The graph's size and settings"),
)
