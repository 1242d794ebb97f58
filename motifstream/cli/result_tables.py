"""Rankings and evaluations as plain tables on standard output."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from motifstream.files.readers.report import printable
from motifstream.stream.events import Label

if TYPE_CHECKING:
    from motifstream.evaluation.experiment import Evaluation
    from motifstream.files.writers.recommendations import Lists


def print_ranking(partners: Sequence[tuple[Label, float]], by: str) -> None:
    table = _table(Column("rank", justify="right"), "node", Column(by, justify="right"))
    for place, (label, score) in enumerate(partners, start=1):
        shown = f"{score:,}" if isinstance(score, int) else f"{score:.6g}"
        table.add_row(str(place), printable(str(label)), shown)
    _print(table)


def print_recommendations(lists: "Lists", by: str) -> None:
    table = _table(
        "for", Column("rank", justify="right"), "node", Column(by, justify="right"), "why"
    )
    for src, best in lists:
        for place, (label, score, reasons) in enumerate(best, start=1):
            why = " ".join(printable(reason["text"]) for reason in reasons)
            source = printable(str(src))
            table.add_row(source, str(place), printable(str(label)), f"{score:.6g}", why)
        if not best:
            table.add_row(printable(str(src)), "", "", "", "No candidate is left to rank.")
    _print(table)


def print_evaluations(results: Sequence["Evaluation"]) -> None:
    from motifstream.evaluation.report import verdict

    for result in results:
        _print(
            f"{printable(result.graph)}: {result.nodes:,} nodes, {result.edges:,} edges; "
            f"per seed, {result.positives:,} held out against {result.negatives:,} non-edges",
            _grades_table(result),
            verdict(result) + "\n",
        )
    if len(results) > 1:
        _print(_overview(results), "")
    _print(
        f"Protocol: {results[0].protocol.describe()}.",
        "* marks the best; for coverage that is the lowest. Scores computed together share a time.",
    )


def _grades_table(result: "Evaluation") -> Table:
    table = _table("score", "MAP", "AUC", "coverage", "P@10", "P@40", "ms/pair")
    for name, grades in sorted(result.scorers.items(), key=lambda item: -item[1].map):
        marked = [
            Text(f"{getattr(grades, measure):.3f}*", style="bold green")
            if name in result.best(measure)
            else f"{getattr(grades, measure):.3f}"
            for measure in ("map", "auc", "coverage")
        ]
        precisions = (f"{grades.precision_at_k[k - 1]:.3f}" for k in (10, 40))
        table.add_row(name, *marked, *precisions, f"{grades.ms_per_pair:.4f}")
    return table


def _overview(results: Sequence["Evaluation"]) -> Table:
    table = _table("graph", "best single score", "its MAP", "blend")
    maps = [(each.scorers[each.best_single].map, each.scorers["blend"].map) for each in results]
    for result, (single, blend) in zip(results, maps, strict=True):
        table.add_row(printable(result.graph), result.best_single, f"{single:.3f}", f"{blend:.3f}")
    means = (f"{sum(column) / len(maps):.3f}" for column in zip(*maps, strict=True))
    table.add_row("mean", "", *means, style="bold")
    return table


def _table(*columns: Column | str) -> Table:
    return Table(*columns, box=None, pad_edge=False)


def _print(*parts: Table | str) -> None:
    # Wide enough for anything: a long label wraps in the terminal, and is never cut short.
    console = Console(markup=False, emoji=False, highlight=False, width=1_000_000)
    for part in parts:
        console.print(part)
