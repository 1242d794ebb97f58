"""The audit's result for a terminal."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from motifstream.consumers.audit import wording
from motifstream.consumers.audit.grading import Json
from motifstream.stream.scores import COUNTS

_FINDINGS_SHOWN = 20
_SURPRISES_SHOWN = 5
_COLOURS = {"right": "green", "unverifiable": "yellow", "wrong": "red"}


def print_summary(result: Json) -> None:
    console = Console(markup=False, highlight=False, emoji=False)

    def say(text: str = "", style: str = "") -> None:
        # A sentence stays on one line in a pipe, for grep.
        console.print(wording.printable(text), style=style, soft_wrap=not console.is_terminal)

    correctness, *rest = result["verdict"]
    say(correctness, f"bold {_COLOURS[result['check']['result']]}")
    for sentence in rest:
        say(sentence, "bold")
    findings = result["check"]["findings"]
    for finding in findings[:_FINDINGS_SHOWN]:
        say(f"  {finding['text']}")
    if len(findings) > _FINDINGS_SHOWN:
        say(f"  and {len(findings) - _FINDINGS_SHOWN} more, which --json lists")
    if result["settings_notes"]:
        say(" ".join(result["settings_notes"]), "dim")
    for hint in result["hints"]:
        say()
        say(hint)
    if not result["breakdown"]["all"]["random"]["events"]:
        return
    say()
    console.print(_scorer_table(result["breakdown"]))
    say(wording.protocol(result), "dim")
    if result["calibration"]:
        say()
        say(f"The expected calibration error of p is {result['calibration']['ece']:.3f}.")
    if result["surprises"]:
        say("The most surprising edges:")
    for edge in result["surprises"][:_SURPRISES_SHOWN]:
        counts = ", ".join(f"{name} {edge[name]:,}" for name in COUNTS if edge[name])
        pair = f"{wording.label(edge['src'])} -> {wording.label(edge['dst'])}"
        say(f"  seq {edge['seq']}: {pair}, p {edge['p']:.2g} ({counts or 'closes nothing'})")


def _scorer_table(breakdown: Json) -> Table:
    columns = {
        "\nAUC": ("all", "random", "auc"),
        "\nAP": ("all", "random", "ap"),
        "\nMRR": ("all", "random", "mrr"),
        "hits\n@3": ("all", "random", "hits_at_3"),
        "hist.\nAUC": ("all", "historical", "auc"),
        "hard\nAUC": ("all", "hard", "auc"),
        "new links\nAUC": ("new", "random", "auc"),
    }
    table = Table("\nscorer", box=box.SIMPLE_HEAD, show_edge=False, padding=0)
    for heading in columns:
        table.add_column(f" {heading}".replace("\n", "\n "), justify="right", overflow="fold")
    for name in wording.by_auc(breakdown["all"]["random"]["scorers"]):
        cells = [
            _cell(
                breakdown[segment][kind]["scorers"],
                name,
                metric,
                (kind, metric) == ("random", "auc"),
            )
            for segment, kind, metric in columns.values()
        ]
        table.add_row(name, *cells)
    return table


def _cell(scorers: Json, name: str, metric: str, with_margin: bool) -> Text:
    value = scorers[name][metric]
    if value is None:
        return Text("n/a")
    is_best = value == max(figures[metric] for figures in scorers.values())
    cell = Text.assemble((f" {value:.3f}", "bold green" if is_best else ""))
    if with_margin:
        cell.append(wording.margin(scorers[name], metric), "dim")
    return cell
