"""Works out the settings that scored a stream, and says how each was found."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from motifstream.consumers.audit.published import Published
from motifstream.evaluation.metrics import Floats
from motifstream.stream.codec.decoding.weights import read_weight
from motifstream.stream.errors import InputError
from motifstream.stream.events import Attrs, EventBatch
from motifstream.stream.processor import Processor
from motifstream.stream.scores import SCORES
from motifstream.stream.settings import MODELS, Settings

HEAD_EVENTS = 5000  # the events on which settings are tried
_WEIGHT_SCORES = [score.name for score in SCORES if score.setting == "weight"]
_MOST_WEIGHT_FIELDS = 50
_DEEPEST_WEIGHT_FIELD = 4
_UNTRAINED_P = 0.5
_MOST_UNTRAINED = 200_000  # they are held in memory


class Inferred(NamedTuple):
    """A stream's settings, with sentences that say where they came from."""

    settings: Settings
    notes: list[str]
    is_certain: bool  # false where they rest on the user's flags


def check_flags(given: Settings, stored: Settings, owner: str) -> None:
    """Refuse a flag that contradicts the stored settings. Flags that were left out are fine."""
    if conflicts := given.laid_over(stored).differences(stored):
        raise InputError(f"{owner} has its own settings: {'; '.join(conflicts)}")


def trial_size(head: Sequence[Published]) -> int:
    """How many events the trials need. Models agree until they have learnt something.

    Under `simultaneous` that lasts for the whole of the first timestamp.
    """
    untrained = takewhile(lambda each: each.record.get("p") == _UNTRAINED_P, head)
    return HEAD_EVENTS + min(sum(1 for _ in untrained), _MOST_UNTRAINED)


def infer_settings(head: Sequence[Published], given: Settings, stored: Settings | None) -> Inferred:
    """Stored settings win, except over `--model`.

    Without them, the optional scores are inferred from the fields of the first events, the model
    and the weight's field are found by trial, and the rest is as given.
    """
    if stored is not None:
        check_flags(replace(given, model_is_chosen=False), stored, "the topic")
        settings = replace(stored, model=given.continuing(stored).model)
        how = "as --model says" if given.model_is_chosen else "as that header says"
        notes = ["The settings are from the topic's header.", *model_note(settings, how)]
        return Inferred(settings, notes, not given.model_is_chosen)
    fields = {name for each in head for name in each.record}
    present = {score.setting for score in SCORES if score.name in fields}
    switches: dict[str, Any] = {
        each.setting: each.setting in present for each in SCORES if each.setting
    }
    switches["weight"] = given.weight if switches["weight"] else None
    switches["predict"] &= given.predict
    settings, notes = replace(given, **switches), []
    if "weight" in present and given.weight is None:
        try:
            field = _find_weight(head, settings)
        except InputError:
            if not head[0].seq:
                raise
            notes.append("The weight's field cannot be found without the first events.")
        else:
            settings = replace(settings, weight=field)
            notes.append(f"The weight is the field {field!r}, which gives the first means.")
    if given.model_is_chosen or not settings.predict:
        return Inferred(settings, notes + model_note(settings, "as --model says"), False)
    settings = replace(settings, model=_find_model(head, settings))
    return Inferred(
        settings, notes + model_note(settings, "which best fits the first events"), False
    )


def model_note(settings: Settings, how: str) -> list[str]:
    return [f"p is from model {settings.model}, {how}."] if settings.predict else []


def _find_model(head: Sequence[Published], settings: Settings) -> int:
    """The closest model, since a lost or altered event keeps even the right one from matching."""
    published = _column(head, "p")

    def distance(model: int) -> float:
        trial = replace(settings, model=model, higher_order=False, weight=None)
        return float(np.nansum(np.abs(_rescore(head, trial)["p"] - published)))

    return min(reversed(MODELS), key=distance)


def _find_weight(head: Sequence[Published], settings: Settings) -> str:
    """The one field that gives most of the published means, and more of them than any other."""
    published = np.column_stack([_column(head, name) for name in _WEIGHT_SCORES])
    fields = dict.fromkeys(name for each in head for name in _numeric_fields(each.event.attrs))
    matches = {}
    for field in list(fields)[:_MOST_WEIGHT_FIELDS]:
        trial = replace(settings, weight=field, predict=False, higher_order=False)
        try:
            scores = _rescore(head, trial)
        except InputError:  # the field is not always a number
            continue
        means = np.column_stack([scores[name] for name in _WEIGHT_SCORES])
        matches[field] = np.isclose(means, published, rtol=1e-9, atol=0).sum()
    needed = max([np.isfinite(published).sum() / 2, 1, *matches.values()])
    best = [field for field, count in matches.items() if count >= needed]
    if len(best) == 1:
        return best[0]
    problem = f"{' and '.join(map(repr, best))} fit" if best else "no field of their attrs fits"
    raise InputError(
        f"these events have mean weights, and {problem} the first of them: give the --weight FIELD "
        "(and any --window, --simultaneous or --bipartite) that scored them"
    )


def _numeric_fields(attrs: Attrs | None, depth: int = 1) -> Iterator[str]:
    """The dotted paths at which `attrs` holds something that could be a weight."""
    for name, value in (attrs or {}).items():
        if not isinstance(name, str) or not name:
            continue
        if isinstance(value, dict) and depth < _DEEPEST_WEIGHT_FIELD:
            yield from (f"{name}.{inner}" for inner in _numeric_fields(value, depth + 1))
            continue
        try:
            if not np.isnan(read_weight(attrs, name)):
                yield name
        except InputError:
            continue


def _rescore(head: Sequence[Published], settings: Settings) -> Any:
    return Processor(settings).process(EventBatch.from_events(each.event for each in head)).scores


def _column(head: Sequence[Published], name: str) -> Floats:
    values = (each.record.get(name) for each in head)
    return np.array([each if isinstance(each, float) else np.nan for each in values])
