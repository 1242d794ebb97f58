"""Debezium's records through `score`, `run` and `audit`, as its connectors write them."""

import json
from decimal import Decimal
from uuid import UUID

from tests.consumers.stage.rig import START
from tests.kafka.services import avro, framed, record, running_registry
from tests.support import run_cli

DECIMAL = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "0"}}
SETTING = "delete.tombstone.handling.mode to rewrite"


def change(op, row, **source):
    rows = {"before": row, "after": None} if op == "d" else {"before": None, "after": row}
    return {**rows, "source": {"ts_ms": START * 1000, **source}, "op": op}


def encoded(*maps):
    return [json.dumps(each).encode() for each in maps]


def score(rig, *flags):
    return rig.spawn("score", "--until-end", *flags).exits(0)


def edges(events):
    return [(event["status"], event["src"], event["dst"]) for event in events]


def reasons(rig):
    return [dict(each.headers)["motifstream-reason"].decode() for each in rig.dead_letters()]


def test_a_tombstone_after_its_delete_gets_no_warning_even_across_a_restart(one_rig, caplog):
    rig, row = one_rig, {"src": 1, "dst": 2}
    rig.feed_raw([*encoded(change("c", row), change("d", row)), None], key=b"1")
    rig.feed_raw([*encoded(change("d", {"src": 0, "dst": 0})), None], key=b"2")  # a dead letter
    rig.feed_raw(encoded(row | {"__deleted": "true"}), key=b"3")
    rig.feed_raw(encoded(change("d", row)), key=b"4")
    rig.feed_raw([None], key=b"3")
    rig.score()
    rig.feed_raw([None], key=b"4")
    rig.score()
    assert SETTING not in caplog.text
    rig.feed_raw(encoded(change("d", row)), key=b"5")
    rig.feed_raw([None], key=b"6")
    rig.score()
    assert f"tombstone at offset 10 of {rig.input}, partition 0" in caplog.text


def test_bare_tombstones_get_one_warning_with_the_setting_to_change(one_rig):
    """With the JSON converter, the transform's tombstones are nulls in JSON."""
    rig, tombstones = one_rig, [b"null", b'{"schema":{"type":"struct"},"payload":null}', None]
    rig.create(rig.input, 2)
    for partition in (0, 1):
        rig.feed_raw([*encoded({"src": 1, "dst": 2}), *tombstones], partition, key=b"1")
    log = score(rig)
    assert (log.count(SETTING), log.count("delete.handling.mode")) == (1, 1)
    assert "the tombstone at offset 1 of" in log
    assert (len(rig.published()), rig.dead_letters()) == (2, [])


def with_decimal_ids(payload):
    columns = [{"field": name, **DECIMAL} for name in ("src", "dst")]
    sides = [{"field": side, "fields": columns} for side in ("before", "after")]
    return {"schema": {"fields": sides if "op" in payload else columns}, "payload": payload}


def number(unscaled):
    return {"scale": 0, "value": unscaled}


OID = "65e1a0b8c3d4e5f601234567"
DOCUMENT = json.dumps(
    {"src": {"$oid": OID}, "dst": {"$numberLong": "9007199254740993"}, "ts": {"$date": 1500}}
)
# Each record with its event, or with words from the reason why it is refused.
RECORDS = [
    ({"src": 1, "dst": 2, "__op": "c", "__deleted": "false"}, ("new", 1, 2)),
    ({"src": 1, "dst": 2, "__op": "u", "__deleted": "false"}, "a flattened update"),
    ({"src": 0, "dst": 0, "__deleted": "true"}, "REPLICA IDENTITY FULL"),
    ({"src": None, "dst": None, "__op": "d"}, "REPLICA IDENTITY FULL"),
    ({"src": 1, "dst": 2, "__op": "d"}, ("removed", 1, 2)),
    (with_decimal_ids(change("c", {"src": "MDk=", "dst": "Bw=="})), ("new", "12345", "7")),
    (with_decimal_ids({"src": "MDk=", "dst": "Bw=="}), ("repeat", "12345", "7")),
    (with_decimal_ids(change("d", {"src": "AA==", "dst": "AA=="})), "both 0"),
    (change("d", {"src": number("MDk="), "dst": number("Bw==")}), ("removed", "12345", "7")),
    (change("c", {"src": 3, "dst": 4, "ts": "2024-03-01Z"}), ("new", 3, 4)),
    (change("c", DOCUMENT), ("new", OID, 2**53 + 1)),
    (change("d", None), "change_streams_update_full_with_pre_image"),
    (change("d", DOCUMENT), ("removed", OID, 2**53 + 1)),
]


def test_score_run_and_audit_agree_on_every_shape(one_rig, tmp_path):
    rig, values = one_rig, encoded(*(each for each, _ in RECORDS))
    expected = [outcome for _, outcome in RECORDS if isinstance(outcome, tuple)]
    refusals = [outcome for _, outcome in RECORDS if isinstance(outcome, str)]
    rig.feed_raw(values)
    score(rig)
    (file := tmp_path / "changes.jsonl").write_bytes(b"\n".join(values))
    lines = run_cli("run", file, "--order", "file").stdout.splitlines()
    for events in rig.published(), list(map(json.loads, lines)):
        assert edges(events) == expected
        assert events[0]["attrs"] == {"__op": "c"}
        assert [event["ts"] for event in events[-3:]] == [1_709_251_200, 1.5, START]
    assert all(words in reason for words, reason in zip(refusals, reasons(rig), strict=True))
    assert_audit_passes(rig)


def assert_audit_passes(rig, *more):
    flags = ("-b", rig.servers, "--topic", rig.output, "--name", rig.name, "--json")
    result = json.loads(run_cli("audit", *flags, *more).stdout)
    assert result["check"]["matching"] == len(rig.published())
    assert "not checked" not in " ".join(result["hints"])


def test_an_id_has_one_label_in_json_and_in_avro(one_rig):
    rig, uuid = one_rig, UUID("f81d4fae-7dec-11d0-a765-00a0c91e6bf6")
    decimal = {"type": "bytes", "logicalType": "decimal", "precision": 38, "scale": 0}
    schema, text = record("Row", user="bytes", item=decimal), "+B1Prn3sEdCnZQCgyR5r9g=="
    columns = [{"field": "user", "type": "bytes"}, {"field": "item", **DECIMAL}]
    in_json = {"schema": {"fields": columns}, "payload": {"user": text, "item": "MDk="}}
    in_avro = avro(schema, {"user": uuid.bytes, "item": Decimal(12345)})
    with running_registry() as registry:
        rig.feed_raw([*encoded(in_json), framed(registry.register(schema), in_avro)])
        score(rig, "--schema-registry", registry.url, "--src", "user", "--dst", "item")
        assert_audit_passes(rig, "--schema-registry", registry.url)
    assert edges(rig.published()) == [("new", text, "12345"), ("repeat", text, "12345")]


def test_changes_with_one_time_are_applied_in_the_order_of_the_database(one_rig):
    """One transaction deletes a pair and inserts it again, with a key of the other partition."""
    rig, row = one_rig, {"src": 1, "dst": 2}
    rig.create(rig.input, 2)
    rig.feed_raw(encoded(change("c", row, lsn=10), change("d", row, lsn=20)), partition=1)
    rig.feed_raw(encoded(change("c", row, lsn=30)), partition=0)
    score(rig)
    assert [event["status"] for event in rig.published()] == ["new", "removed", "new"]
    for snapshot in rig.snapshots():
        snapshot.unlink()  # so that the journal is replayed
    rig.feed([row | {"op": "query"}])
    score(rig)
    assert rig.published()[-1]["status"] == "repeat"
    assert_audit_passes(rig)
