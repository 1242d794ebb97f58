"""Direction, activity, weights and the model, through the stage and its recovery."""

import json
import random
import shutil
from dataclasses import replace

import pytest

from motifstream.stream import settings as settings_module
from motifstream.stream.errors import InputError
from motifstream.stream.settings import Settings
from tests.consumers.stage.plain_kafka import delete_topic, read_topic
from tests.consumers.stage.rig import stream

WEIGHTED = Settings(window=400.0, directed=True, weight="amount")


def feed(rig, count=200):
    draw = random.Random(len(rig.fed))
    maps = stream(len(rig.fed) + count, nodes=25)[-count:]
    rig.feed([each | {"amount": draw.choice([1, -2.5, "7", None])} for each in maps])


def settings_header(rig):
    headers = dict(read_topic(rig.servers, rig.output)[0].headers)
    return json.loads(headers["motifstream-settings"])


@pytest.mark.parametrize("source", ["journal", pytest.param("checkpoint", marks=pytest.mark.long)])
def test_they_survive_recovery_from_a_snapshot_and_from_kafka(one_rig, caplog, source):
    caplog.set_level("INFO", "motifstream")
    rig, rig.settings = one_rig, WEIGHTED
    every = 1 if source == "checkpoint" else None
    for message, keeps_folder in [
        ("ready at seq 0", True),
        ("restored seq 200 from the snapshot", False),
        ("restored seq 400 from the checkpoint" if every else "replayed 400 events", True),
    ]:
        feed(rig)
        rig.score(checkpoint_every=every)
        assert message in caplog.text
        if not keeps_folder:
            shutil.rmtree(rig.state_dir)
    rig.assert_exact()
    assert any(event["pair_weight"] and event["reciprocal"] for event in rig.published()[400:])
    assert settings_header(rig) == WEIGHTED.to_stored()


@pytest.mark.long
def test_workers_take_them_from_the_pipeline_and_conflicts_are_refused(one_rig):
    rig, rig.settings = one_rig, WEIGHTED
    feed(rig)
    flags = ["--window", "400", "--directed", "--weight", "amount", "--until-end"]
    rig.spawn("sequence", "--partitions", "2", *flags).exits(0)
    for role, message in [
        (rig.leader(settings=replace(WEIGHTED, directed=False)), "--directed was True, now False"),
        (rig.leader(settings=replace(WEIGHTED, weight=None)), "--weight was amount, now None"),
        (rig.worker(settings=Settings(weight="n")), "--weight was amount, now n"),
    ]:
        with pytest.raises(InputError, match=message):
            role.run()
    rig.worker(settings=Settings(activity=True)).run()
    rig.assert_exact(in_order=False)
    assert settings_header(rig) == WEIGHTED.to_stored()


@pytest.fixture
def model_2(monkeypatch):
    """The settings of a user who names no model, in a release whose newest is 2."""
    monkeypatch.setattr(settings_module, "MODELS", range(1, 3))
    return Settings(model=2)


def test_every_role_keeps_the_stored_model_unless_another_is_chosen(one_rig, model_2):
    rig, rig.settings = one_rig, Settings(model=1)
    rig.create(rig.input)
    rig.score()
    feed(rig)
    chosen = replace(model_2, model_is_chosen=True)
    for role in (rig.leader(settings=chosen), rig.worker(settings=chosen)):
        with pytest.raises(InputError, match="--model was 1, now 2"):
            role.run()
    rig.leader(partitions=1, settings=model_2).run()
    rig.worker(settings=model_2).run()
    rig.assert_exact()
    assert settings_header(rig) == rig.settings.to_stored()


@pytest.mark.long
def test_the_model_outlasts_the_control_topic(one_rig, model_2):
    rig, rig.settings = one_rig, Settings(model=1)
    feed(rig)
    rig.score()
    for _ in ("from the snapshot", "from the journal"):
        delete_topic(rig.servers, f"{rig.name}-control")
        feed(rig)
        rig.score(settings=model_2, accept_loss=True)
        shutil.rmtree(rig.state_dir)
    rig.assert_exact()


def test_a_bad_weight_is_a_dead_letter_and_an_event_that_is_cut_keeps_its_weight(one_rig):
    rig, rig.settings = one_rig, Settings(weight="amount")
    rig.create(rig.output, max_message_bytes=4000)
    amounts = [{"amount": 3, "note": "x" * 5000}, {"amount": "high"}, {"amount": [1]}, {}]
    rig.feed([{"src": 1, "dst": 2, **each} for each in amounts])
    rig.score()
    first, last = rig.published()
    assert (first["attrs"], first["truncated"], last["pair_weight"]) == ({"amount": 3}, True, 3)
    reasons = [dict(each.headers)["motifstream-reason"] for each in rig.dead_letters()]
    assert reasons == [
        b"amount is 'high'; a weight is a number",
        b"amount is a list; a weight is a number",
    ]


@pytest.mark.long
def test_one_unfollow_leaves_the_other_direction(one_rig):
    def change(op, fan, star):
        return {"op": op, "before" if op == "d" else "after": {"src": fan, "dst": star}}

    rig, rig.settings = one_rig, Settings(directed=True)
    rig.feed([change("c", 1, 2), change("c", 2, 1), change("c", 2, 3), change("d", 1, 2)])
    rig.feed([{"op": "query", "src": 1, "dst": dst} for dst in (2, 3)])
    rig.score()
    unfollowed, through = rig.published()[-2:]
    assert (unfollowed["status"], unfollowed["reciprocal"], through["triangle"]) == ("new", 1, 1)
