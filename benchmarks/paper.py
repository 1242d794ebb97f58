"""Reruns the three tables of Rossi et al., and sets the results beside the published ones.

python -m benchmarks.paper --data DIR [--seeds N] [--html OUT]

The tables are printed as Markdown, for docs/paper.md.
"""

import argparse
import csv
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean, median

import numpy as np

from benchmarks import paper_differences
from benchmarks.common import verdict
from benchmarks.hardware import hardware
from motifstream.evaluation.experiment import Evaluation, evaluate
from motifstream.evaluation.holdout import Protocol
from motifstream.evaluation.report import as_html, mean_of
from motifstream.files.finished_graph import finished_graph
from motifstream.files.readers import open_data_set
from motifstream.stream.ranking.blend.closures import Closures
from motifstream.stream.ranking.blend.edge_set import EdgeSet
from motifstream.stream.scores import HIGHER_ORDER_SCORES, MOTIFS
from motifstream.stream.settings import Settings

TRIANGLE_BASED = ("triangle", "jaccard", "adamic_adar")
COLUMNS = (*MOTIFS, *TRIANGLE_BASED)
TARGET_BLEND_MAP = 0.94

Published = dict[str, dict[str, str]]  # by graph, then by column


def published(table: str) -> Published:
    lines = Path(__file__).with_name("published_figures.tsv").read_text().splitlines()[1:]
    rows = csv.DictReader(lines, delimiter="\t")
    return {row["graph"]: row for row in rows if row["table"] == table}


def print_table(title: str, header: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    columns = list(header)
    print(f"\n### {title}\n")
    for cells in (columns, ["---"] * len(columns), *rows):
        print(f"| {' | '.join(cells)} |")


def compare(title: str, measure: str, results: list[Evaluation], theirs: Published) -> None:
    def row(result: Evaluation) -> Iterable[str]:
        yield result.graph
        for name in COLUMNS:
            mark = "**" if name in result.best(measure, COLUMNS) else ""
            ours = getattr(result.scorers[name], measure)
            yield f"{mark}{ours:.3f}{mark} ({float(theirs[result.graph][name]):.3f})"
        yield f"{getattr(result.scorers['blend'], measure):.3f}"

    gaps = [
        median(
            abs(getattr(each.scorers[name], measure) - float(theirs[each.graph][name]))
            for each in results
        )
        for name in COLUMNS
    ]
    last = ["median difference", *(f"{gap:.3f}" for gap in gaps), ""]
    print_table(title, ["graph", *COLUMNS, "blend"], [*map(row, results), last])


def best_map(result: Evaluation, among: tuple[str, ...]) -> float:
    return max(result.scorers[name].map for name in among)


def summarise(results: list[Evaluation]) -> None:
    groups = (TRIANGLE_BASED, MOTIFS, HIGHER_ORDER_SCORES, ("blend",))
    rows = [
        [each.graph, f"{each.negatives:,}", each.best_single]
        + [f"{best_map(each, group):.3f}" for group in groups]
        for each in results
    ]
    means = [f"{fmean(best_map(each, group) for each in results):.3f}" for group in groups]
    header = ["graph", "negatives", "best single score", "triangle-based", "4-node", "higher-order"]
    print_table("The best MAP of each kind", [*header, "blend"], [*rows, ["mean", "", "", *means]])
    wins = sum(best_map(each, MOTIFS) > best_map(each, TRIANGLE_BASED) for each in results)
    print(f"\nA 4-node count beats every triangle-based score on {wins} of {len(results)} graphs.")


def ms_per_edge(graph: EdgeSet, higher_order: bool = False) -> float:
    """Time all closures of every edge. Edges cost more than non-edges, being in denser areas."""
    closures, edges = Closures(graph), np.random.default_rng(0).permutation(graph.edges)
    start = time.process_time()
    closures.score(edges, higher_order)
    return (time.process_time() - start) * 1000 / len(graph.edges)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that has paper/")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--html", type=Path, help="also write the report of the first experiment")
    arguments = parser.parse_args()

    start, settings = time.perf_counter(), Settings(predict=False)
    graphs = {
        name: EdgeSet.from_engine(
            finished_graph(open_data_set(arguments.data / "paper" / row["file"]), settings)
        )
        for name, row in published("map").items()
    }
    plain, noisy = Protocol(seeds=arguments.seeds), Protocol(noise=0.5, seeds=arguments.seeds)
    results = [evaluate(name, graph, plain) for name, graph in graphs.items()]
    print(hardware())
    print(f"Ours, with the published figure in brackets: {plain.describe()}.")
    compare("MAP", "map", results, published("map"))
    compare("Coverage", "coverage", results, published("coverage"))
    with_noise = [evaluate(name, graphs[name], noisy) for name in published("map_noise")]
    compare("MAP with noise", "map", with_noise, published("map_noise"))
    summarise(results)
    theirs = {name: [float(row[name]) for row in published("map").values()] for name in COLUMNS}
    differences = paper_differences.rows(list(graphs.values()), plain, theirs)
    print_table("Ties and positions", paper_differences.HEADER, differences)
    if arguments.html:
        arguments.html.write_text(as_html(results), encoding="utf-8")

    costs = {name: ms_per_edge(graph) for name, graph in graphs.items()}
    rows = []
    for each in results:
        with_higher = ms_per_edge(graphs[each.graph], higher_order=True)
        times = each.scorers["cycle4"].ms_per_pair, costs[each.graph], with_higher
        sizes = f"{each.nodes:,}", f"{each.edges:,}"
        rows.append([each.graph, *sizes, *(f"{ms:.4f}" for ms in times)])
    header = ["graph", "nodes", "edges", "a test pair", "an edge", "an edge, with higher-order"]
    print_table("Milliseconds for all closures of a pair", header, rows)
    print()
    blend, slowest = mean_of(results, "blend", "map"), max(costs.values())
    leads = sum("blend" in each.best("map") for each in results)
    seconds = time.perf_counter() - start
    met = [
        verdict(f"blend: mean MAP {blend:.4f}", f"{TARGET_BLEND_MAP}", blend >= TARGET_BLEND_MAP),
        verdict(f"blend: best on {leads} of {len(results)} graphs", "all", leads == len(results)),
        verdict(f"slowest graph: {slowest:.4f} ms a pair", "under 0.05", slowest < 0.05),
        verdict(f"{seconds:.0f} s in all", "under 180", seconds < 180),
    ]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
