"""`redrive` gives each dead letter one more chance."""

import json
import signal
from contextlib import closing

import pytest
from confluent_kafka import Producer

from motifstream.consumers import redrive
from motifstream.consumers.redrive import Redrive
from motifstream.kafka.connect import open_client
from tests.consumers.stage.plain_kafka import read_topic
from tests.consumers.stage.processes import Process
from tests.consumers.stage.rig import NAMES, START
from tests.releases import RELEASE_2, release_environment

HEADERS = [("trace", b"\xff1"), ("trace", b"2")]


def command(rig, name, *flags, **options):
    arguments = [name, "-b", rig.servers, "--client", rig.connection.client, *flags]
    log = rig.folder / f"{len(rig.processes)}-{name}.log"
    rig.processes.append(Process([*map(str, arguments), "--name", rig.name], log, **options))
    return rig.processes[-1]


def send_undated(rig, count):
    """Records that take their time from their timestamps, in two partitions."""
    rig.create(rig.input, 2, retention_ms=-1)
    producer = Producer({"bootstrap.servers": rig.servers})
    for n in range(count):
        value = json.dumps({"follower": n, "followee": n + 1}).encode()
        details = {"timestamp": (START + n) * 1000, "headers": HEADERS}
        producer.produce(rig.input, value, b"key %d" % n, n % 2, **details)
    assert producer.flush(60) == 0


def contents(rig):
    records = read_topic(rig.servers, rig.input)
    return sorted((r.partition, r.timestamp, r.key, r.value, r.headers) for r in records)


def refuse_all(rig):
    rig.spawn("score", "--max-refused", 0, "--until-end").exits(0)


def trim(rig, topic):
    with rig.admin() as admin:
        admin.trim(topic, rig.offsets(topic, "last"))


def test_each_letter_returns_once_and_as_it_was(rig):
    send_undated(rig, 6)
    sent = contents(rig)
    refuse_all(rig)
    trim(rig, rig.input)
    assert f"published 6 dead letter(s) to topic {rig.input}" in command(rig, "redrive").exits(0)
    assert "has no dead letters" in command(rig, "redrive").exits(0)
    assert contents(rig) == sent
    rig.spawn("score", *NAMES, "--until-end").exits(0)
    assert [(e["src"], e["ts"]) for e in rig.published()] == [(n, START + n) for n in range(6)]


@pytest.mark.long
def test_only_letters_that_expired_unpublished_get_a_warning(one_rig, caplog):
    rig, letters = one_rig, f"{one_rig.name}-dead-letters"

    def warns():
        caplog.clear()
        with closing(open_client(rig.connection)) as client:
            Redrive(client, rig.name).run()
        return "has lost its oldest records" in caplog.text

    rig.feed_raw([b"bad"])
    rig.score()
    assert not warns()
    trim(rig, letters)
    assert not warns()
    rig.score()
    trim(rig, letters)
    assert (warns(), warns()) == (True, False)


@pytest.mark.long
def test_a_letter_that_was_cut_comes_from_the_input_or_is_left_out(one_rig):
    rig = one_rig
    rig.create(f"{rig.name}-dead-letters", max_message_bytes=10_000)
    rig.feed_raw([b"x" * 20_000, b"y" * 20_000])
    refuse_all(rig)
    with rig.admin() as admin:
        admin.trim(rig.input, {0: 1})
    log = command(rig, "redrive").exits(0)
    assert f"warning: 1 record(s) of {rig.name}-dead-letters were left out: they were cut" in log
    assert [each.value for each in read_topic(rig.servers, rig.input)] == [b"y" * 20_000] * 2


@pytest.mark.long
def test_letters_of_release_2_get_their_timestamps_and_headers_from_the_input(one_rig):
    rig = one_rig
    send_undated(rig, 4)
    sent = contents(rig)
    rig.spawn("score", "--until-end", environment=release_environment(RELEASE_2)).exits(0)
    with rig.admin() as admin:
        admin.trim(rig.input, {0: 1})
    assert "1 record(s) of" in command(rig, "redrive").exits(0)
    found = contents(rig)
    (undated,) = [each for each in found if each not in sent]
    assert (undated[2:], len(found)) == ((*sent[0][2:4], []), 7)


class Interrupted:
    """A writer that calls `before` ahead of its second `step`."""

    def __init__(self, writer, step, before):
        self._writer, self._step, self._before, self._calls = writer, step, before, 0

    def __getattr__(self, name):
        self._calls += name == self._step
        if name == self._step and self._calls == 2:
            self._before(self._writer)
        return getattr(self._writer, name)


def redrive_with(rig, step, before, own_id=None):
    with closing(open_client(rig.connection)) as client:
        make = client.writer
        client.writer = lambda name, size: Interrupted(make(own_id or name, size), step, before)
        Redrive(client, rig.name).run()


@pytest.mark.parametrize(
    "mishap",
    [
        "is overtaken",
        pytest.param("is fenced", marks=pytest.mark.long),
        pytest.param("dies", marks=pytest.mark.long),
    ],
)
def test_no_letter_is_doubled_by_a_run_that(one_rig, monkeypatch, mishap):
    rig = one_rig
    monkeypatch.setattr(redrive, "_PART_RECORDS", 2)
    send_undated(rig, 8)
    sent = contents(rig)
    refuse_all(rig)

    def die(writer):
        writer.flush()
        raise SystemExit

    def rival(writer):
        command(rig, "redrive").exits(0)

    if mishap == "dies":
        with pytest.raises(SystemExit):
            redrive_with(rig, "commit", die)
        assert "published 6 " in command(rig, "redrive").exits(0)
    elif mishap == "is fenced":
        redrive_with(rig, "commit", rival)
    else:  # as a writer that has taken a new epoch, and so never learns of its rival
        redrive_with(rig, "begin", rival, own_id=f"{rig.name}-other")
    assert contents(rig) == sorted(sent * 2)


@pytest.mark.long
def test_many_letters_with_a_kill_and_two_runs_at_once(rig):
    send_undated(rig, 20_000)
    sent = contents(rig)
    refuse_all(rig)
    killed = command(rig, "redrive")
    while sum(rig.offsets(rig.input, "last").values()) < 23_000:
        continue
    killed.signal(signal.SIGKILL)
    for each in [command(rig, "redrive"), command(rig, "redrive")]:
        each.exits(0)
    assert contents(rig) == sorted(sent * 2)


def test_it_names_a_pipeline_that_does_not_exist(one_rig):
    assert f"there is no pipeline named {one_rig.name}" in command(one_rig, "redrive").exits(2)
