"""Audits of what a real pipeline has published, against its journal, on real Apache Kafka."""

import json
from contextlib import closing, contextmanager
from dataclasses import replace
from threading import Event

import msgpack
import pytest

from motifstream.cli.audit_sources import audit_topic
from motifstream.consumers.audit.topic_run import Target, TopicRun
from motifstream.consumers.schemas import Schemas
from motifstream.consumers.stage.leader import Leader, LeaderConfig
from motifstream.kafka.background import in_background
from motifstream.kafka.config import Connection
from motifstream.kafka.connect import open_client
from motifstream.kafka.topics import ensure_topic
from motifstream.stream.codec.decoding import Decoder, FieldMap
from motifstream.stream.errors import InputError
from motifstream.stream.settings import Settings
from tests.consumers.audit.streams import DEFAULTS, SMALL, found
from tests.consumers.stage.conftest import one_rig  # noqa: F401
from tests.consumers.stage.plain_kafka import delete_topic, until
from tests.consumers.stage.rig import Rig, stream
from tests.kafka.services import avro, framed, record, running_registry
from tests.kafka_fixtures import unique_name
from tests.support import run_cli

CHECKPOINT, END = 200, 500
MAPS = stream(END)
MAPS[420] |= {"op": "add", "note": "real"}
MAPS[430] = {"op": "recommend", "src": MAPS[429]["src"], "ts": MAPS[429]["ts"], "k": 3}
MAPS[435] = MAPS[430] | {"ts": MAPS[434]["ts"], "by": "auto"}
FOR_BOTH_IF_LONG = pytest.mark.parametrize(
    "pipeline", ["score", pytest.param("workers", marks=pytest.mark.long)], indirect=True
)


def advance(rig, maps, **options):
    rig.feed(maps)
    rig.score(**options)
    if "partitions" in options:
        rig.worker().run()


@pytest.fixture(scope="module", params=["score", "workers"])
def pipeline(request, bootstrap_servers, tmp_path_factory):
    """A windowed pipeline whose journal has been trimmed to a checkpoint, and what it published."""
    folder, options = tmp_path_factory.mktemp("pipeline"), {}
    with closing(Rig(Connection(bootstrap_servers, "confluent-kafka"), folder)) as rig:
        rig.settings = Settings(window=120, seed=3, directed=True)
        rig.create(rig.output, 3)
        if request.param == "workers":
            options = {"partitions": 2}
        advance(rig, MAPS[:CHECKPOINT], **options)
        rig.score(checkpoint_every=1, **options)
        advance(rig, MAPS[CHECKPOINT:], **options)
        assert any(rig.offsets(rig.journal, "first").values())
        yield rig, sorted(rig.published(), key=lambda record: record["seq"])


def audit(rig, topic, name=None, settings=DEFAULTS):
    return audit_topic(rig.connection, topic, settings, SMALL, None, name)


def send(rig, topic, records):
    rig.create(topic, 3)
    with closing(open_client(rig.connection)) as client, closing(client.writer()) as writer:
        keys = [str(record["src"]).encode() for record in records]
        writer.send(topic, list(map(msgpack.packb, records)), keys)
        writer.flush()


def copy_of(rig, records, deleted=0):
    """A topic with these records, of which retention has deleted the first."""
    topic = unique_name()
    send(rig, topic, records[:deleted])
    ends = rig.offsets(topic, "last")
    send(rig, topic, records[deleted:])
    with rig.admin() as admin:
        admin.trim(topic, ends)
    return topic


def test_a_topic_with_its_start_deleted_is_right_and_needs_no_flags(pipeline):
    rig, _ = pipeline
    whole = audit(rig, rig.output)
    assert (whole["passed"], whole["check"]["matching"], whole["hints"]) == (True, END, [])
    with rig.admin() as admin:
        admin.trim(rig.output, {0: 20, 1: 30, 2: 5})
    done = run_cli("audit", "-b", rig.servers, "--topic", rig.output, "--json")
    result = json.loads(done.stdout)
    check = result["check"]
    assert (check["result"], check["pipeline"], result["settings"]["window"]) == (
        "right",
        rig.name,
        120,
    )
    assert check["verified"] == {"first_seq": CHECKPOINT, "last_seq": END - 1, "events": 300}
    assert {each["reason"] for each in check["unverified"]} == {"deleted", "no_state"}
    assert "all 300 from seq 200 to 499" in result["verdict"][0]
    with pytest.raises(InputError, match="--window was 120"):
        audit(rig, rig.output, settings=Settings(window=5))


def test_each_kind_of_tampering_after_the_checkpoint_is_found(pipeline):
    rig, records = pipeline
    changed = json.loads(json.dumps(records))
    changed[400]["cycle4"] += 1
    changed[405]["p"] = 0.123
    changed[410]["dst"] = "someone else"
    changed[415]["ts"] += 1
    changed[420]["attrs"]["note"] = "forged"
    changed[425]["attrs"] = {"added": 1}
    changed[430]["recommendations"].reverse()
    changed[435]["recommendations"][0]["reasons"][0]["count"] += 1
    changed = [*changed[:350], *changed[351:490], changed[360], changed[0] | {"seq": 10**9}]
    result = audit(rig, copy_of(rig, changed, deleted=260), rig.name)
    assert found(result) == [
        ("missing", 350),
        ("duplicate", 360),
        *(("altered", seq) for seq in range(400, 436, 5)),
        ("missing", 490),
        ("invented", 10**9),
    ]
    assert (result["check"]["counts"]["missing"], result["check"]["consequences"]) == (11, 0)
    assert result["check"]["verified"]["first_seq"] == 260


@FOR_BOTH_IF_LONG
def test_the_checkpoint_ends_the_consequences_of_an_earlier_loss(pipeline):
    rig, records = pipeline
    lost = next(
        each["seq"] for each in records[50:] if each["status"] == "new" and each["op"] == "add"
    )
    result = audit(rig, copy_of(rig, records[:lost] + records[lost + 1 :]), rig.name)
    assert found(result) == [("missing", lost)]
    assert result["check"]["matching"] >= lost + END - CHECKPOINT


def test_events_that_workers_have_yet_to_publish_are_no_fault(one_rig):  # noqa: F811
    rig = one_rig
    rig.settings = Settings(weight="n")
    advance(rig, [each | {"n": row} for row, each in enumerate(MAPS[:100])], partitions=2)
    rig.feed(MAPS[100:150])
    rig.score(partitions=2)
    check = audit(rig, rig.output)["check"]
    assert (check["result"], check["matching"]) == ("right", 100)
    assert [(each["reason"], each["events"]) for each in check["unverified"]] == [
        ("unpublished", 50)
    ]


def test_attrs_are_checked_under_the_stages_own_field_names(one_rig):  # noqa: F811
    rig = one_rig
    maps = [
        {"a": {"id": n % 7}, "b": n % 5, "at": 1_100_000_000_000 + n, "x": n} for n in range(40)
    ]
    rig.feed(maps)
    names = ["--src", "a.id", "--dst", "b", "--time", "at", "--format", "json", "--until-end"]
    topics = ["--name", rig.name, "--input", rig.input, "--output", rig.output]
    run_cli("score", "-b", rig.servers, "--state-dir", rig.state_dir, *topics, *names)
    records = rig.published()
    records[0]["attrs"]["x"] = records[30]["attrs"]["x"] = -1
    with rig.admin() as admin:
        topic = copy_of(rig, records)
        assert found(audit(rig, topic, rig.name)) == [("altered", 0), ("altered", 30)]
        admin.trim(rig.input, {0: 10})
    assert "attrs of 10 events were not checked" in " ".join(audit(rig, topic, rig.name)["hints"])


def test_debeziums_attrs_are_checked_under_a_weight(one_rig):  # noqa: F811
    """The first row's id equals both its endpoints, and there are too many fields to try all."""
    rig = one_rig
    rig.settings = Settings(weight="after.amount")
    source = {f"field{n}": "x" for n in range(30)} | {"ts_ms": 1_100_000_000_000}
    rows = [{"id": n, "user": n % 7, "item": n % 5, "at": 9 + n, "amount": n} for n in range(30)]
    changes = [{"op": "c", "source": source, "after": row} for row in rows]
    for change in {"amount": 50}, {"item": 9}, None:
        after = change and rows[8] | change
        changes += [
            {"op": "u" if after else "d", "source": source, "before": rows[8], "after": after}
        ]
    rig.feed(changes)
    decoder = Decoder(FieldMap("user", "item", "at", "ms"), rig.settings)
    Leader(rig.config(), LeaderConfig(rig.input, decoder, output=rig.output)).run()
    records = rig.published()
    del records[20]["attrs"]["id"]
    result = audit(rig, copy_of(rig, records), rig.name)
    assert (found(result), result["check"]["matching"]) == ([("altered", 20)], 33)
    assert "not checked" not in " ".join(result["hints"])


def test_avros_attrs_are_checked_with_a_registry(one_rig, monkeypatch):  # noqa: F811
    monkeypatch.setattr("motifstream.consumers.audit.input_attrs._REGISTRY_SECONDS", 0)
    rig, schema = one_rig, record("Edge", src="long", dst="long", note="string")
    with running_registry() as registry:
        schema_id = registry.register(schema)
        maps = [{"src": n % 7, "dst": n % 5, "note": "é"} for n in range(20)]
        rig.feed_raw([framed(schema_id, avro(schema, each)) for each in maps])
        rig.score(schemas=Schemas.of(rig.connection, registry.url))
        records = rig.published()
        records[7]["attrs"]["note"] = "forged"
        arguments = rig.connection, copy_of(rig, records), DEFAULTS, SMALL, None, rig.name, None
        assert found(audit_topic(*arguments, registry.url)) == [("altered", 7)]
        registry.fault = 503, {}
        for url in None, registry.url:
            assert "attrs of 20 events were not checked" in audit_topic(*arguments, url)["hints"][0]


def test_an_event_that_was_cut_keeps_its_weight_and_is_no_fault(one_rig):  # noqa: F811
    rig = one_rig
    rig.settings = Settings(weight="n")
    rig.create(rig.output, max_message_bytes=20_000)
    advance(rig, [{"src": 1, "dst": 2, "n": "3", "text": "x" * 30_000}, *MAPS[:20]])
    assert rig.published()[0]["truncated"]
    result = audit(rig, rig.output)
    assert (result["passed"], result["check"]["matching"]) == (True, 21)
    assert "attrs of 1 events were not checked" in result["hints"][0]


def test_what_requests_taught_before_the_checkpoint_is_taken_from_it(one_rig):  # noqa: F811
    rig, request = one_rig, {"op": "recommend", "src": MAPS[199]["src"], "by": "auto"}
    rig.settings = Settings(predict=False)
    advance(rig, [*MAPS[:200], request], checkpoint_every=1)
    advance(rig, [*MAPS[200:205], request])
    result = audit(rig, rig.output)
    assert (found(result), result["check"]["matching"]) == ([], 207)


def test_a_checkpoint_at_the_very_end_says_what_to_do(one_rig):  # noqa: F811
    rig = one_rig
    advance(rig, MAPS[:50], checkpoint_every=1)
    with rig.admin() as admin:
        admin.trim(rig.output, {0: 10})
    result = audit(rig, rig.output)
    assert (result["check"]["result"], result["passed"]) == ("unverifiable", False)
    assert "Audit again once it has scored more" in " ".join(result["hints"])


def test_both_clients_list_topics(connection, topic):
    with closing(open_client(connection)) as client:
        ensure_topic(client.admin, topic)
        assert topic in client.admin.topic_names()


@contextmanager
def following(rig, topic, results):
    """Yields a function that waits for a seq to be reached. The result is added to `results`."""
    stop, auditors = Event(), []
    target = Target(rig.connection, topic, rig.name, rig.folder / "audit")
    with closing(
        TopicRun(target, DEFAULTS, replace(SMALL, follow=True, gap_timeout=3), stop)
    ) as run:
        future = in_background(lambda: run.run(lambda auditor, count: auditors.append(auditor)))

        def reach(seq):
            until(lambda: future.done() or (auditors and auditors[-1].comparison.next_seq >= seq))

        try:
            yield reach
        finally:
            stop.set()
            results.append(future.result(60))


def test_follow_carries_on_after_a_restart_a_trim_and_retention(one_rig):  # noqa: F811
    rig, results = one_rig, []
    rig.settings = Settings(window=120)
    advance(rig, MAPS[:100])
    with following(rig, rig.output, results) as reach:
        reach(100)
        with closing(open_client(rig.connection)) as client, closing(client.writer()) as writer:
            writer.send_one(rig.output, msgpack.packb(rig.published()[0] | {"seq": 10**6}))
            writer.flush()
        advance(rig, MAPS[100:200])
        reach(200)
    with rig.admin() as admin:
        admin.trim(rig.output, rig.offsets(rig.output, "last"))
    advance(rig, MAPS[200:300], checkpoint_every=1)
    advance(rig, MAPS[300:400])
    with following(rig, rig.output, results) as reach:
        reach(400)
    assert [each["check"]["matching"] for each in results] == [200, 400]
    assert (found(results[1]), results[1]["check"]["unverified"]) == ([("invented", 10**6)], [])


@FOR_BOTH_IF_LONG
def test_follow_finds_events_lost_from_the_end(pipeline):
    (rig, records), results = pipeline, []
    with following(rig, copy_of(rig, records[:-5]), results) as reach:
        reach(END)
    assert found(results[0]) == [("missing", END - 5)]


def test_a_weighted_pipeline_with_an_initial_graph_is_right(one_rig):  # noqa: F811
    rig, maps = one_rig, [each | {"n": row % 9} for row, each in enumerate(MAPS[:300])]
    initial = rig.folder / "initial.jsonl"
    initial.write_text("".join(json.dumps(each) + "\n" for each in maps[:150]))
    rig.feed(maps[150:])
    topics = ["--name", rig.name, "--input", rig.input, "--output", rig.output]
    flags = ["--initial", initial, "--weight", "n", "--window", "100s", "--until-end"]
    run_cli("score", "-b", rig.servers, "--state-dir", rig.state_dir, *topics, *flags)
    result = audit(rig, rig.output)
    assert (result["passed"], result["check"]["matching"], result["hints"]) == (True, 150, [])

    delete_topic(rig.servers, f"{rig.name}-control")
    result = audit(rig, rig.output)
    assert (result["passed"], result["check"]["result"]) == (False, "unverifiable")
    assert any("--initial" in hint for hint in result["hints"])
