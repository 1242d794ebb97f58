"""Common neighbours, Jaccard and Adamic/Adar against NetworkX and NetworKit, on one thread.

Each scores the same sample of a finished graph's edges. They compute the three scores;
`score_pairs` also counts the six 4-node motifs.
"""

import networkit
import networkx

from benchmarks.common import best_seconds, data_set, parser_with_data, shuffled_edges
from benchmarks.counting import GRAPHS
from benchmarks.hardware import hardware
from motifstream import Graph
from motifstream.stream.jit.compiling import Array

_PAIRS = 10_000


def measure(edges: Array) -> list[float]:
    listed = list(map(tuple, edges.tolist()))
    pairs = listed[:_PAIRS]
    ours, plain, kit = Graph(), networkx.Graph(listed), networkit.Graph(int(edges.max()) + 1)
    ours.add_pairs(edges)
    for u, v in listed:
        kit.addEdge(u, v)
    indexes = networkit.linkprediction
    kinds = indexes.CommonNeighborsIndex, indexes.JaccardIndex, indexes.AdamicAdarIndex

    def with_networkx() -> None:
        for u, v in pairs:
            len(networkx.common_neighbors(plain, u, v))
        list(networkx.jaccard_coefficient(plain, pairs))
        list(networkx.adamic_adar_index(plain, pairs))

    return best_seconds(
        lambda: ours.score_pairs(pairs, threads=1),
        with_networkx,
        lambda: [kind(kit).runOn(pairs) for kind in kinds],
        rounds=2,
    )


def main() -> None:
    options = parser_with_data(__doc__).parse_args()
    networkit.setNumberOfThreads(1)
    print(hardware())
    print(f"{'µs a pair':20}{'motifstream':>12}{'NetworkX':>20}{'NetworKit':>20}")
    for name in GRAPHS:
        ours, *others = measure(shuffled_edges(data_set(options.data, name)))
        cells = "".join(f"{each / _PAIRS * 1e6:12.1f}{each / ours:7.1f}x" for each in others)
        print(f"{name:20}{ours / _PAIRS * 1e6:12.1f}{cells}", flush=True)


if __name__ == "__main__":
    main()
