"""The audit's result for a terminal."""

from collections import defaultdict
from io import StringIO
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from motifstream.consumers.audit import wording
from motifstream.consumers.audit.grading import Json
from motifstream.consumers.partitions import listed
from motifstream.stream.scores import COUNTS

_FINDINGS_SHOWN = 20
_SURPRISES_SHOWN = 5
_COLOURS = {"right": "green", "unverifiable": "yellow", "wrong": "red", "unchecked": "none"}


def summary_text(result: Json) -> str:
    text = StringIO()
    print_summary(result, file=text, width=100, force_terminal=False, force_jupyter=False)
    return text.getvalue().rstrip()


def print_summary(result: Json, **console_options: Any) -> None:
    console = Console(markup=False, highlight=False, emoji=False, **console_options)

    def say(text: str = "", style: str = "") -> None:
        # A sentence stays on one line in a pipe, for grep.
        console.print(wording.printable(text), style=style, soft_wrap=not console.is_terminal)

    correctness, *rest = result["verdict"]
    say(correctness, f"bold {_COLOURS[result['check']['result']]}")
    for sentence in rest:
        say(sentence, "bold")
    if letters := result.get("dead_letters"):
        say(letters["text"], "" if wording.lacks_no_record(result) else "bold yellow")
    findings = result["check"]["findings"]
    for finding in findings[:_FINDINGS_SHOWN]:
        say(f"  {finding['text']}")
    if len(findings) > _FINDINGS_SHOWN:
        say(f"  and {len(findings) - _FINDINGS_SHOWN} more, which --json lists")
    if result.get("settings_notes"):
        say(" ".join(result["settings_notes"]), "dim")
    for hint in result["hints"]:
        say()
        say(hint)
    if graphs := result.get("partitions"):
        say()
        console.print(_graph_table(graphs))
        if len(graphs) == 1:
            say()
            print_summary(graphs[0], **console_options)
            return
        for hint, partitions in _shared_hints(graphs).items():
            say(f"{listed(partitions).capitalize()}: {hint}")
        return
    if not result["breakdown"]["all"]["random"]["events"]:
        return
    say()
    console.print(_scorer_table(result))
    say(wording.protocol(result), "dim")
    if not wording.is_sound(result):
        return
    if result["calibration"]:
        say()
        say(f"The expected calibration error of p is {result['calibration']['ece']:.3f}.")
    if result["surprises"]:
        say("The most surprising edges:")
    for edge in result["surprises"][:_SURPRISES_SHOWN]:
        counts = ", ".join(f"{name} {edge[name]:,}" for name in COUNTS if edge[name])
        pair = f"{wording.label(edge['src'])} -> {wording.label(edge['dst'])}"
        say(f"  seq {edge['seq']}: {pair}, p {edge['p']:.2g} ({counts or 'closes nothing'})")


def _shared_hints(graphs: list[Json]) -> dict[str, list[int]]:
    partitions = defaultdict(list)
    for graph in graphs:
        for hint in graph["hints"]:
            partitions[hint].append(graph["partition"])
    return partitions


def _graph_table(graphs: list[Json]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for heading in wording.GRAPH_COLUMNS:
        table.add_column(heading, justify="right", no_wrap=True)
    for graph in graphs:
        table.add_row(*wording.graph_row(graph))
    return table


def _scorer_table(result: Json) -> Table:
    everything, new = (result["all_nodes"][segment]["scorers"] for segment in wording.SEGMENTS)
    sampled = result["breakdown"]
    columns = {
        "all nodes\nMRR": (everything, "mrr"),
        "hits\n@10": (everything, "hits_at_10"),
        "new links\nMRR": (new, "mrr"),
        "new\n@10": (new, "hits_at_10"),
        "\nAUC": (result["scorers"], "auc"),
        "\nAP": (result["scorers"], "ap"),
        "hist.\nAUC": (sampled["all"]["historical"]["scorers"], "auc"),
        "new\nAUC": (sampled["new"]["random"]["scorers"], "auc"),
    }
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0)
    table.add_column("\nscorer", overflow="fold")
    for heading in columns:
        table.add_column(heading, justify="right", no_wrap=True)
    order = (everything, "mrr") if result["all_nodes"]["all"]["events"] else columns["\nAUC"]
    for name in wording.best_first(*order):
        cells = (_cell(*column, name, wording.is_sound(result)) for column in columns.values())
        table.add_row(Text(wording.label(name)), *cells)
    return table


def _cell(scorers: Json, metric: str, name: str, marks_best: bool) -> Text:
    value = scorers[name][metric]
    if value is None:
        return Text("n/a")
    is_best = marks_best and value == max(figures[metric] for figures in scorers.values())
    cell = Text.assemble((f"{value:.3f}", "bold green" if is_best else ""))
    if metric == "mrr":
        cell.append(wording.margin(scorers[name], metric), "dim")
    return cell
