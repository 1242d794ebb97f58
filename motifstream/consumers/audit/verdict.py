"""The audit's result in plain words. A comparison is made only if its interval bears it out."""

from collections.abc import Sequence

from motifstream.consumers.audit.draws import BASELINES
from motifstream.consumers.audit.grading import Json
from motifstream.stream.scores import BY_NAME

NOT_JUDGED = (
    "The predictions are not judged, since the check did not pass: every figure here is of "
    "recomputed scores, and not of the published ones."
)


def best_scorer(scorers: Json, among: Sequence[str], metric: str = "auc") -> str:
    return max(among, key=lambda name: scorers[name][metric] or 0)


def closure_scorers(scorers: Json) -> list[str]:
    return [name for name in scorers if name != "p" and name in BY_NAME]


def headline_scorer(scorers: Json, metric: str = "auc") -> str:
    """`p`, or the best closure score of a stream without it."""
    return "p" if "p" in scorers else best_scorer(scorers, closure_scorers(scorers), metric)


def on_correctness(check: Json, events: int, faults: list[str]) -> str:
    agrees = f"the reference engine agrees on a sample of {check['reference_checked']:,}"
    if faults:
        return f"The scores are not right: {', '.join(faults)}."
    if check["result"] == "unverifiable":
        return (
            "The scores cannot be verified: the graph behind them cannot be rebuilt from what "
            "is left. No event was found missing or doubled."
        )
    if not check["published"]:
        return f"The scores are right: {events:,} events were scored, and {agrees}."
    span = check["verified"]
    which = f" from seq {span['first_seq']} to {span['last_seq']}" if check["unverified"] else ""
    matched = f"all {span['events']:,}{which} were recomputed and match"
    return f"The scores are right: {matched}, and {agrees}."


def on_divergence(faults: list[str], later: int, knows_settings: bool) -> str:
    doubt = "" if knows_settings else ", or were made with other settings"
    return f"The scores are not right{doubt}: {', '.join(faults)}, and {later:,} later ones differ."


def on_quality(result: Json) -> str:
    """Goes by the ranks among all nodes, or by those among sampled negatives if there are none."""
    among, everything, new = _rankings(result)
    name = headline_scorer(everything, "mrr")
    if (interval := everything[name]["intervals"]["mrr"]) is None:
        return "There are too few events to grade the predictions."
    chance = result["all_nodes"]["all"]["chance_mrr"]
    if everything is not result["all_nodes"]["all"]["scorers"]:
        size = result["protocol"]["ranking_negatives"] + 1
        chance = sum(1 / rank for rank in range(1, size + 1)) / size
    own = everything[name]
    standing = _standing(everything, name) if interval[0] > chance else "no better than chance"
    words = (
        f"{among}, {name} has the real destination in its top 10 for {own['hits_at_10']:.0%} of "
        f"events; its MRR of {own['mrr']:.3f} is {standing}."
    )
    if new[name]["intervals"]["mrr"] is not None:
        words += (
            f" For new links it is {new[name]['hits_at_10']:.0%}, and the MRR of "
            f"{new[name]['mrr']:.3f} is {_standing(new, name)}."
        )
    partners = result["breakdown"]["all"]["historical"]["scorers"][name]
    if (interval := partners["intervals"]["auc"]) and interval[0] <= 0.5:
        words += (
            f" Against the source's own partners it is no better than chance (AUC "
            f"{partners['auc']:.3f})."
        )
    return words


def on_scorer(result: Json, name: str) -> str:
    """One of the user's scorers, beside `p`."""
    among, *segments = _rankings(result)
    parts = []
    for scorers, events in zip(segments, ("all events", "new links"), strict=True):
        own = scorers[name]
        if own["intervals"]["mrr"] is None:
            continue
        part = f"{own['mrr']:.3f} on {events}"
        if difference := own["versus_p"]:
            low, high = difference["intervals"]["mrr"]
            part += f", {_comparison(low, high)} p ({low:+.3f} to {high:+.3f})"
        parts.append(part)
    if not parts:
        return f"There are too few events to grade {name}."
    return f"{among}, {name} has an MRR of {'; and of '.join(parts)}."


def on_gate(gate: Json, is_right: bool) -> str:
    if gate["auc"] is None:
        return f"--min-auc {gate['min_auc']:g} is not met: nothing could be graded."
    figure = f"{gate['scorer']} has AUC {gate['auc']:.4f}"
    if gate["passed"] and not is_right:
        return f"--min-auc {gate['min_auc']:g} could be tested only on recomputed scores: {figure}."
    return (
        f"--min-auc {gate['min_auc']:g} {'is met' if gate['passed'] else 'is not met'}: {figure}."
    )


def _rankings(result: Json) -> tuple[str, Json, Json]:
    """What the arrivals were ranked among, and the figures of all events and of new links."""
    everything, new = result["all_nodes"]["all"], result["all_nodes"]["new"]
    if next(iter(everything["scorers"].values()))["intervals"]["mrr"] is not None:
        among = f"Among all nodes (on average {everything['candidates']:,.0f})"
    else:
        everything, new = (result["breakdown"][segment]["random"] for segment in ("all", "new"))
        among = f"Among only {result['protocol']['ranking_negatives']} random negatives"
    return among, everything["scorers"], new["scorers"]


def _standing(scorers: Json, name: str) -> str:
    """How the scorer compares with the best of the baselines."""
    best = best_scorer(scorers, BASELINES, "mrr")
    if name == "p":
        high, low = (-end for end in scorers[best]["versus_p"]["intervals"]["mrr"])
    else:  # without a paired interval, the two must not overlap
        ours, theirs = (scorers[each]["intervals"]["mrr"] for each in (name, best))
        low, high = ours[0] - theirs[1], ours[1] - theirs[0]
    return f"{_comparison(low, high)} the best baseline, {best} ({scorers[best]['mrr']:.3f})"


def _comparison(low: float, high: float) -> str:
    return "better than" if low > 0 else "worse than" if high < 0 else "not clearly different from"
