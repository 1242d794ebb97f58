"""The audit's result in plain words."""

from motifstream.consumers.audit.grading import Json
from motifstream.consumers.audit.replay import BASELINES

_GRADES = ((0.9, "very good"), (0.75, "good"), (0.6, "fair"), (0.0, "weak"))


def best_scorer(scorers: Json, among: list[str]) -> str:
    return max(among, key=lambda name: scorers[name]["auc"] or 0)


def closure_scorers(scorers: Json) -> list[str]:
    return [name for name in scorers if name not in ("p", *BASELINES)]


def headline_scorer(scorers: Json) -> str:
    """`p`, or the best closure score of a stream without it."""
    return "p" if "p" in scorers else best_scorer(scorers, closure_scorers(scorers))


def on_correctness(check: Json, events: int, faults: list[str]) -> str:
    agrees = f"the reference engine agrees on a sample of {check['reference_checked']:,}"
    if faults:
        return f"The scores are not right: {', '.join(faults)}."
    if check["result"] == "unverifiable":
        return (
            "The scores cannot be verified: the topic's oldest events were deleted, so the graph "
            f"behind them cannot be rebuilt. Among the {events:,} left, none is missing or doubled."
        )
    if check["published"]:
        return f"The scores are right: all {events:,} were recomputed and match, and {agrees}."
    return f"The scores are right: {events:,} events were scored, and {agrees}."


def on_divergence(faults: list[str], later: int) -> str:
    return (
        "The scores are not right, or were made with other settings: "
        f"{', '.join(faults)}, and {later:,} later ones differ."
    )


def on_quality(breakdown: Json) -> str:
    everything, new = (breakdown[segment]["random"]["scorers"] for segment in ("all", "new"))
    name = headline_scorer(everything)
    auc, interval = everything[name]["auc"], everything[name]["intervals"]["auc"]
    if interval is None:
        return "There are too few events to grade the predictions."
    grade = next(word for minimum, word in _GRADES if auc >= minimum)
    words = (
        f"The predictions are {grade if interval[0] > 0.5 else 'no better than chance'}: "
        f"{name} puts the real arrival above a random one {auc:.1%} of the time"
    )
    if new[name]["intervals"]["auc"] is None:
        return f"{words}."
    words += f", and {new[name]['auc']:.1%} for new links"
    single = best_scorer(new, closure_scorers(new))
    if single == name:
        return f"{words}."
    return f"{words}, where the best single score, {single}, reaches {new[single]['auc']:.1%}."


def on_gate(gate: Json) -> str:
    if gate["auc"] is None:
        return f"--min-auc {gate['min_auc']:g} is not met: nothing could be graded."
    outcome = "is met" if gate["passed"] else "is not met"
    return f"--min-auc {gate['min_auc']:g} {outcome}: {gate['scorer']} has AUC {gate['auc']:.4f}."
