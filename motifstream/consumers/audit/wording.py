"""Labels and formatting that the terminal summary and the HTML report share."""

from datetime import UTC, datetime, timedelta

from motifstream.consumers.audit.grading import Json
from motifstream.consumers.audit.verdict import headline_scorer

SEGMENTS = {"all": "all events", "new": "new links"}
METRIC_NAMES = {
    "auc": "AUC",
    "ap": "AP",
    "mrr": "MRR",
    "hits_at_1": "hits@1",
    "hits_at_3": "hits@3",
    "hits_at_10": "hits@10",
}
GRAPH_COLUMNS = ("partition", "scores", "events", "nodes", "edges", "scorer", "MRR", "AUC")
_EARLIEST_DATE = 1e8  # smaller times count from the start of a recording, not from 1970
_LONGEST_LABEL = 40


def protocol(result: Json) -> str:
    used, ranked = result["protocol"], result["all_nodes"]
    graded = [result["breakdown"][segment]["random"] for segment in SEGMENTS]
    sizes = [
        f"{own['events']:,}" + (f" of {total:,}" if (total := used["gradable"][segment]) else "")
        for segment, own in zip(SEGMENTS, graded, strict=True)
    ]
    seed = "" if used["seed"] is None else f"; seed {used['seed']}"
    unseen = "" if used["unseen_destinations"] is None else f"{used['unseen_destinations']:,} "
    return (
        f"Predict, then learn{seed}. Among all nodes: {ranked['all']['events']:,} events and "
        f"{ranked['new']['events']:,} new links. AUC and AP: {sizes[0]} and {sizes[1]}, one "
        f"negative each. Among {used['ranking_negatives']} sampled negatives: "
        f"{graded[0]['ranked_events']:,} and {graded[1]['ranked_events']:,}. Not graded: "
        f"self-loops, and {unseen}events whose destination was not yet a candidate. "
        "± gives a 95% interval."
    )


def graph_row(result: Json) -> list[str]:
    """One graph of several, under `GRAPH_COLUMNS`. The MRR is among all nodes."""
    name = headline_scorer(result["scorers"])
    figures = result["all_nodes"]["all"]["scorers"][name]["mrr"], result["scorers"][name]["auc"]
    return [
        str(result["partition"]),
        result["check"]["result"],
        *(f"{result[size]:,}" for size in ("events", "nodes", "edges")),
        name,
        *("n/a" if each is None or not is_sound(result) else f"{each:.3f}" for each in figures),
    ]


def best_first(scorers: Json, metric: str) -> list[str]:
    return sorted(scorers, key=lambda name: -(scorers[name][metric] or 0))


def is_sound(result: Json) -> bool:
    """Whether the figures are those of the published scores, and so may be praised."""
    return result["check"]["result"] in ("right", "unchecked")


def lacks_no_record(result: Json) -> bool:
    """Whether it is known that no refused record is still waiting in the dead letters."""
    return bool(result["dead_letters"]["whole"]) and not result["dead_letters"]["waiting"]


def difference(figures: Json, metric: str) -> str:
    """Format a scorer's difference from `p`, as "+0.020 ±0.012"."""
    versus = figures["versus_p"]
    if versus is None or versus[metric] is None:
        return "n/a"
    return f"{versus[metric]:+.3f} {margin(versus, metric)}".rstrip()


def margin(figures: Json, metric: str) -> str:
    """Format half the interval, as "±0.012". If it was clipped at 0 or 1, use the longer half."""
    if (interval := figures["intervals"][metric]) is None:
        return ""
    return f"±{max(abs(end - figures[metric]) for end in interval):.3f}"


def is_date(ts: float | None) -> bool:
    return ts is not None and _EARLIEST_DATE <= abs(ts) < 5e10


def moment(ts: float | None, pattern: str = "%Y-%m-%d %H:%M") -> str:
    """Format a time as a UTC date, or as a number if it is not an epoch time.

    >>> moment(1082040961.0), moment(3600.0), moment(None)
    ('2004-04-15 14:56', '3600', '')
    """
    if ts is None:
        return ""
    if not is_date(ts):
        return f"{ts:.10g}"
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=ts)).strftime(pattern)


def printable(text: object) -> str:
    r"""Escape control characters, so that they cannot command a terminal or reorder a line.

    >>> print(printable("é\x1b[2J"))
    é\x1b[2J
    """
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in str(text))


def label(node: object) -> str:
    text = printable(node)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
