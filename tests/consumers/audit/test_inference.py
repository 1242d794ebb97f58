"""Which settings scored a stream, and the check of the fields that they add."""

import random

import pytest

from motifstream.consumers.audit.inference import infer_settings
from motifstream.consumers.audit.published import parse
from motifstream.stream.errors import InputError
from motifstream.stream.events import Event, Op, Request
from motifstream.stream.reference_directed import ReferenceArcs
from motifstream.stream.scores import SCORES
from motifstream.stream.settings import MODELS, NEWEST_MODEL, Settings
from tests.consumers.audit.streams import (
    audit_events,
    audit_records,
    found,
    scored,
    social,
    unruly,
    weighted,
)

WEIGHTED = Settings(directed=True, weight="amount")


def test_stored_settings_win_over_defaults_and_refuse_other_flags():
    stored = Settings(window=5, seed=2, weight="n", model=1)
    assert infer_settings([], Settings(seed=2, activity=True), stored).settings == stored
    with pytest.raises(InputError, match="--seed was 2, now 3"):
        infer_settings([], Settings(seed=3), stored)
    chosen = Settings(model=NEWEST_MODEL, model_is_chosen=True)
    assert infer_settings([], chosen, stored).settings.model == NEWEST_MODEL


@pytest.mark.parametrize("model", MODELS)
def test_the_model_is_found_though_an_event_is_lost(model):
    records = scored(social(600), Settings(model=model))
    result = audit_records(records[:300] + records[301:])
    assert (result["settings"]["model"], found(result)) == (model, [("missing", 300)])
    assert f"p is from model {model}" in result["settings_notes"][0]


def test_the_model_is_found_after_a_long_first_timestamp(monkeypatch):
    monkeypatch.setattr("motifstream.consumers.audit.inference.HEAD_EVENTS", 50)
    events = [each._replace(ts=5.0) for each in social(100)] + social(100)
    records = scored(events, Settings(model=1, simultaneous=True))
    result = audit_records(records, Settings(simultaneous=True))
    assert (result["passed"], result["settings"]["model"]) == (True, 1)


def test_the_json_keeps_the_settings_of_release_1():
    assert list(audit_events([], Settings(model=1, model_is_chosen=True))["settings"]) == [
        *("window", "bipartite", "simultaneous", "orbits", "higher_order", "predict", "seed"),
        "model",
    ]


def test_the_weight_is_found_named_and_kept_while_events_wait(monkeypatch):
    monkeypatch.setattr("motifstream.consumers.audit.scored_file._BATCH", 50)
    events = [each._replace(attrs={"order": each.attrs}) for each in weighted(unruly(500))]
    events.insert(50, Event(3, None, op=Op.RECOMMEND, request=Request()))
    records = scored(events, Settings(weight="order.amount", window=40))
    random.Random(0).shuffle(records)
    result = audit_records(records, Settings(window=40))
    assert (result["passed"], result["settings"]["weight"]) == (True, "order.amount")
    assert "'order.amount'" in result["settings_notes"][0]


@pytest.mark.parametrize(
    ("change", "words"),
    [(lambda attrs: {}, "no field"), (lambda attrs: attrs | {"b": attrs["amount"]}, "'b' fit")],
)
def test_a_weight_is_never_guessed(change, words):
    records = scored(weighted(social(100)), WEIGHTED)
    head = [parse(each | {"attrs": change(each["attrs"])}) for each in records]
    with pytest.raises(InputError, match=f"{words}.*--weight FIELD"):
        infer_settings(head, Settings(), None)
    assert infer_settings(head, Settings(weight="amount"), None).settings == WEIGHTED


def test_every_added_field_is_checked():
    records = scored(weighted(social(400)), WEIGHTED)
    fields = [each.name for each in SCORES if each.setting in ("directed", "activity", "weight")]
    for record, name in zip(records[200::2], fields, strict=False):
        record[name] = (record[name] or 0) + 1
    findings = audit_records(records)["check"]["findings"]
    assert [finding["detail"].split()[0] for finding in findings] == fields


def test_a_weight_that_is_no_number_is_a_finding():
    records = scored(weighted(social(200)), WEIGHTED)
    records[-1]["attrs"]["amount"] = "much"
    assert found(audit_records(records, WEIGHTED)) == [("altered", 199)]


def test_the_reference_engine_checks_the_directed_fields(monkeypatch):
    monkeypatch.setattr(ReferenceArcs, "predecessors", lambda arcs, node: set())
    result = audit_events(social(100), Settings(directed=True))
    assert result["check"]["counts"]["engine"] > 0


def test_under_directed_the_baselines_go_by_direction():
    result = audit_events(social(900), Settings(directed=True))
    for name in "edgebank", "recency":
        assert result["breakdown"]["new"]["random"]["scorers"][name]["auc"] == 0.5
        assert result["scorers"][name]["auc"] > 0.6
