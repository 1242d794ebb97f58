"""Every score, declared once.

The result arrays, the encoders, the file columns, the JSON Schemas and the manual's table are
derived from `SCORES`. The kernel computes each in `kernel/scoring.py`, and the reference engine
again in `reference.py`.
"""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from motifstream.stream.settings import Settings

ORBIT_COUNT = 12
_MOTIFS = {
    "path4": "paths of four nodes",
    "star4": "stars of four nodes",
    "cycle4": "cycles of four nodes",
    "tailed_triangle": "triangles with one more edge attached",
    "chordal_cycle": "cycles of four nodes with one diagonal",
    "clique4": "cliques of four nodes",
}
_DIRECTED = {
    "reciprocal": "1 if dst -> src exists, else 0.",
    "src_out": "The nodes that src has an edge to.",
    "src_in": "The nodes that have an edge to src.",
    "dst_out": "The nodes that dst has an edge to.",
    "dst_in": "The nodes that have an edge to dst.",
    "triangle_transitive": "The nodes w with src -> w -> dst.",
    "triangle_cycle": "The nodes w with dst -> w -> src.",
    "triangle_shared_source": "The nodes w with w -> src and w -> dst.",
    "triangle_shared_target": "The nodes w with src -> w and dst -> w.",
    "cycle4_directed": "The paths dst -> x -> y -> src, induced or not.",
}
_TRACES = {
    "pair": "earlier adds of src -> dst",
    "reverse": "earlier adds of dst -> src",
    "src_sent": "earlier adds from src",
    "src_received": "earlier adds to src",
    "dst_sent": "earlier adds from dst",
    "dst_received": "earlier adds to dst",
}
_NULLABLE: dict[str, Any] = {"nullable": True, "rankable": False}


class Score(NamedTuple):
    """One field that the processor adds to an event."""

    name: str
    # A count is a 64-bit integer from 0 up. The others are floats: a share lies between 0 and 1,
    # an amount is never negative, and a number has either sign.
    kind: Literal["count", "share", "amount", "number"]
    setting: str | None  # the field of `Settings` that enables it; None for always
    meaning: str
    items: tuple[str, ...] = ()  # for a list of values, their names as columns of a flat table
    nullable: bool = False  # only for floats; null is NaN in an array
    rankable: bool = True

    @property
    def columns(self) -> tuple[str, ...]:
        """Its names in a flat table, such as CSV."""
        return self.items or (self.name,)


def _activity(trace: str) -> tuple[Score, Score]:
    adds = _TRACES[trace]
    return (
        Score(f"{trace}_count", "count", "activity", f"The {adds}.", rankable=False),
        Score(
            f"{trace}_age",
            "amount",
            "activity",
            f"Seconds since the last of the {adds}.",
            **_NULLABLE,
        ),
    )


_BASIC = (
    Score("triangle", "count", None, "The triangles that the pair closes: its common neighbours."),
    *(Score(name, "count", None, f"The {many} that it closes.") for name, many in _MOTIFS.items()),
    Score("jaccard", "share", None, "Common neighbours over the neighbours of either node."),
    Score("adamic_adar", "amount", None, "The sum of 1 / ln(degree) over the common neighbours."),
)
SCORES = (
    *_BASIC,
    Score(
        "orbits",
        "count",
        "orbits",
        "The counts split by the edge's position in each motif.",
        items=tuple(f"orbit{index}" for index in range(ORBIT_COUNT)),
        rankable=False,
    ),
    *(
        Score(f"jaccard_{name}", "share", "higher_order", f"`{name}` over all six 4-node counts.")
        for name in _MOTIFS
    ),
    *(
        Score(f"adamic_adar_{name}", "amount", "higher_order", f"`{name}`, weighted by degrees.")
        for name in _MOTIFS
    ),
    *(Score(name, "count", "directed", text, rankable=False) for name, text in _DIRECTED.items()),
    *(score for trace in _TRACES for score in _activity(trace)),
    *(
        Score(f"{trace}_weight", "number", "weight", f"The mean weight of the {adds}.", **_NULLABLE)
        for trace, adds in _TRACES.items()
    ),
    Score(
        "p",
        "share",
        "predict",
        "The learned probability that this is the real arrival; null on a remove or a recommend.",
        nullable=True,
    ),
)


def names_of(scores: Iterable[Score]) -> tuple[str, ...]:
    return tuple(score.name for score in scores)


ALWAYS = Settings(predict=False)  # enables only the scores that every event has
BY_NAME = {score.name: score for score in SCORES}
MOTIFS = tuple(_MOTIFS)
COUNTS = ("triangle", *MOTIFS)
BASIC_SCORES = names_of(_BASIC)  # the fields of the public `Scores`, which cannot grow
HIGHER_ORDER_SCORES = names_of(score for score in SCORES if score.setting == "higher_order")
DIRECTED_SCORES = tuple(_DIRECTED)
TRACES = tuple(_TRACES)
RANKABLE_SCORES = names_of(score for score in SCORES if score.rankable)


@functools.cache
def enabled_scores(settings: Settings) -> tuple[Score, ...]:
    """The scores of an event under these settings, in the order of its fields."""
    return tuple(each for each in SCORES if each.setting is None or getattr(settings, each.setting))


def enabling(name: str) -> Settings:
    """The least settings under which the score is computed."""
    setting = BY_NAME[name].setting
    changes: dict[str, Any] = (
        {setting: "weight" if setting == "weight" else True} if setting else {}
    )
    return dataclasses.replace(ALWAYS, **changes)


def declared_together(names: tuple[str, ...]) -> bool:
    """Whether these scores follow one another, so that their columns do too."""
    first = names_of(SCORES).index(names[0])
    return names_of(SCORES[first : first + len(names)]) == names
