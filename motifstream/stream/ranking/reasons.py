"""Why a node is recommended: facts about the graph, as data and as a sentence."""

from typing import Literal, TypedDict

from motifstream.stream.events import Label
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.ranking.instances import explain

SHOWN = 3  # instances of a motif in one reason


class Reason(TypedDict):
    """One true statement about a recommended node. It holds only what JSON can."""

    kind: Literal["reciprocal", "triangle", "cycle4", "active", "popular", "new"]
    count: int
    through: list[list[Label]]  # a few of the motif's instances, as the nodes between the pair
    text: str


def reasons(engine: Engine, src: Label, dst: Label, follows: bool) -> list[Reason]:
    pair = engine.find_nodes([src], [dst])
    counts, instances = engine.score_nodes(pair)[0], explain(engine, src, dst, SHOWN)
    found: list[Reason] = []
    if follows:
        found.append(Reason(kind="reciprocal", count=1, through=[], text=f"links to {src}"))
    motifs: tuple[Literal["triangle", "cycle4"], ...] = ("triangle", "cycle4")
    for motif in motifs:
        if count := int(counts[motif]):
            through = [list(instance[2:]) for instance in instances[motif]]
            text = f"closes {count:,} of the motif {motif}"
            found.append(Reason(kind=motif, count=count, through=through, text=text))
    degree = int(engine.graph.arrays.nodes["degree"][pair[0, 1]])
    return found or [Reason(kind="popular", count=degree, through=[], text=f"has degree {degree}")]
