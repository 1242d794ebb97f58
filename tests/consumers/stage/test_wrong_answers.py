"""Whatever a client answers, the output is exact, or the stage stops with a true message."""

import json
import random
import re
import shutil
import time
from contextlib import ExitStack, closing
from itertools import islice

import pytest
from confluent_kafka import Producer

from motifstream.consumers.stage.recovery import Recovery
from motifstream.consumers.stage.upload import Upload
from motifstream.kafka.background import in_background
from motifstream.kafka.confluent.admin import ConfluentAdmin
from motifstream.kafka.confluent.reader import ConfluentMember, ConfluentReader
from motifstream.kafka.connect import open_client
from motifstream.kafka.errors import RefusedError, TransientError
from motifstream.kafka.scan import Scan
from motifstream.stream.errors import MotifstreamError
from motifstream.stream.settings import Settings
from tests.consumers.stage.plain_kafka import until
from tests.consumers.stage.rig import committed, running, stream
from tests.kafka.faults import Faults
from tests.support import run_cli

# All that an injected fault can make true: a wrong receipt, or a commit that was never made, has
# gone into a snapshot. Nothing is ever deleted, lost, forked or taken over here.
FOREIGN_SNAPSHOT = re.compile(
    r"(the snapshot \S+ is ahead of the journal|the state at seq \d+ does not match) .*delete"
)


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    for name, seconds in {
        "consumers.stage.role._FIRST_DELAY": 0.01,
        "consumers.stage.role._LONGEST_DELAY": 0.05,
        "consumers.stage.role._RECHECK_SECONDS": 0.01,
        "consumers.stage.recovery._STALL_SECONDS": 3,
        "kafka.scan._STALL_SECONDS": 3,
    }.items():
        monkeypatch.setattr(f"motifstream.{name}", seconds)


class Supervised:
    """Keeps a role running, as an operator would who follows the advice in its last message."""

    def __init__(self, make, state_dir):
        self._make, self._state_dir = make, state_dir
        self.stops = 0
        self._start()

    def _start(self):
        self._role = self._make(until_end=False, snapshot_interval=0.5, state_dir=self._state_dir)
        self._running = in_background(self._role.run)

    def restart(self):
        self.close()
        self._start()

    def poll(self):
        if self._running.done():
            self.restart()

    def close(self):
        self._role.stop.set()
        if (error := self._running.exception(120)) is not None:
            if not FOREIGN_SNAPSHOT.match(str(error)):
                raise error
            self.stops += 1
            shutil.rmtree(self._state_dir)


@pytest.mark.parametrize("has_workers", [False, True], ids=["score", "workers"])
@pytest.mark.parametrize(
    "count", [40, pytest.param(1000, marks=[pytest.mark.long, pytest.mark.timeout(3600)])]
)
def test_random_faults(rig, has_workers, count, monkeypatch):
    rig.settings, maps = Settings(window=300.0), iter(stream(200_000, nodes=150))
    rig.create(rig.input)
    seed = f"{rig.connection.client} {has_workers} {count}"
    faults, draw = Faults(seed, rate=0.02, most=count), random.Random(seed)
    faults.install(monkeypatch)
    producer = Producer({"bootstrap.servers": rig.servers, "enable.idempotence": True})

    def leader(**changes):
        return rig.leader(checkpoint_every=300, partitions=3 if has_workers else None, **changes)

    with ExitStack() as stack:
        roles = [
            stack.enter_context(closing(Supervised(make, rig.folder / f"state-{number}")))
            for number, make in enumerate([leader, *[rig.worker] * 2 * has_workers])
        ]
        while faults.injected.total() < count:
            for event in islice(maps, 10):
                producer.produce(rig.input, json.dumps(event).encode(), partition=0)
                rig.fed.append(event)
            producer.poll(0)
            time.sleep(0.05)
            for role in roles:
                role.poll()
            if draw.random() < 0.01:
                draw.choice(roles).restart()
        assert producer.flush(60) == 0

        def is_all_out():
            for role in roles:
                role.poll()
            with rig.admin() as admin:
                return admin.describe(rig.output) and len(rig.published()) >= len(rig.fed)

        until(is_all_out, 180, pause=0.5)
    print(f"{len(rig.fed)} events, {sum(role.stops for role in roles)} stops", faults.injected)

    # What Kafka alone holds must be whole too.
    rig.feed(list(islice(maps, 100)))
    leader().run()
    if has_workers:
        rig.worker().run()
    rig.assert_exact(in_order=not has_workers)
    if count > 100:
        source = rig.folder / "input.jsonl"
        source.write_text("".join(json.dumps(event) + "\n" for event in rig.fed))
        lines = run_cli("run", source, "--window", "300", "--order", "file").stdout.splitlines()
        published = sorted(rig.published(), key=lambda event: event["seq"])
        assert [
            json.loads(line) | {"partition": 0, "offset": seq} for seq, line in enumerate(lines)
        ] == published


def test_a_scan_gives_the_whole_topic_under_random_faults(rig, monkeypatch):
    values = [b"%d" % number for number in range(90)]
    for partition in (2, 1, 0):
        rig.feed_raw(values[partition::3], partition)
    monkeypatch.setattr("motifstream.kafka.scan._RETRY_SECONDS", 0.01)
    faults = Faults(rig.connection.client, rate=0.3, most=60)
    faults.install(monkeypatch)
    while faults.injected.total() < faults.most:
        with closing(open_client(rig.connection)) as client:
            found = [
                value for step in Scan(client, rig.input) for run in step for value in run.values
            ]
        assert sorted(found, key=int) == values


def freeze_offsets(rig, topic, monkeypatch):
    """Once the result is called, the client always gives the offsets that the topic has now."""
    frozen = {bound: rig.offsets(topic, bound) for bound in ("first", "stable", "last")}
    offsets = ConfluentAdmin.offsets

    def stale(self, asked, bound, seconds):
        return frozen[bound] if asked.name == topic else offsets(self, asked, bound, seconds)

    return lambda: monkeypatch.setattr(ConfluentAdmin, "offsets", stale)


def test_a_leader_finds_the_journals_end_though_every_answer_is_stale(one_rig, monkeypatch):
    rig, maps = one_rig, stream(900)
    rig.feed(maps[:300])
    rig.score()
    go_stale = freeze_offsets(rig, rig.journal, monkeypatch)
    rig.feed(maps[300:600])
    rig.score(state_dir=rig.folder / "elsewhere")
    go_stale()
    rig.feed(maps[600:])
    rig.score()
    rig.assert_exact()


def test_a_leader_that_has_skipped_the_journals_tail_writes_nothing(one_rig, monkeypatch, caplog):
    rig, maps = one_rig, stream(600)
    rig.feed(maps[:300])
    rig.score()
    rig.feed(maps[300:])
    rig.score(state_dir=rig.folder / "elsewhere")
    with monkeypatch.context() as broken:
        broken.setattr(Recovery, "catch_up", lambda *given: None)
        leader = rig.leader()
        outcome = in_background(leader.run)
        until(lambda: caplog.text.count("that the restored state has not taken in") >= 2)
        assert committed(leader) == 0
    outcome.result(60)
    rig.assert_exact()


def test_a_worker_finds_its_progress_though_every_answer_is_stale(one_rig, monkeypatch):
    rig, maps = one_rig, stream(600)
    rig.feed(maps[:300])
    rig.leader(partitions=2).run()
    go_stale = freeze_offsets(rig, f"{rig.name}-control", monkeypatch)
    rig.worker(state_dir=rig.folder / "elsewhere").run()
    rig.feed(maps[300:])
    rig.leader(partitions=2).run()
    go_stale()
    monkeypatch.setattr(ConfluentMember, "has_stable_offsets", lambda *given: True)
    worker = rig.worker(until_end=False)
    with running(worker):
        until(lambda: committed(worker) >= 300)
    rig.assert_exact(in_order=False)


def test_a_reason_to_stop_must_hold_on_a_second_connection(one_rig, monkeypatch):
    failures = [MotifstreamError("false"), TransientError("down"), MotifstreamError("true")]
    catch_up = Recovery.catch_up

    def failing(*given):
        if failures:
            raise failures.pop(0)
        catch_up(*given)

    monkeypatch.setattr(Recovery, "catch_up", failing)
    one_rig.feed(stream(10))
    with pytest.raises(MotifstreamError, match="true"):
        one_rig.score()
    failures.append(MotifstreamError("false"))
    one_rig.score()
    one_rig.assert_exact()


def test_a_lasting_refusal_stops_a_stage_that_goes_on_committing(one_rig, monkeypatch):
    monkeypatch.setattr("motifstream.consumers.stage.role._RECHECK_REFUSAL_SECONDS", 0)
    maps = iter(stream(1000))

    def refuse(*given):
        one_rig.feed(list(islice(maps, 10)))
        until(lambda: committed(leader) == len(one_rig.fed))
        raise RefusedError("no permission")

    monkeypatch.setattr(Upload, "run", refuse)
    one_rig.feed(list(islice(maps, 10)))
    leader = one_rig.leader(checkpoint_every=1, until_end=False)
    with pytest.raises(RefusedError):
        leader.run()
    assert committed(leader) == 40


def test_a_reader_that_has_stopped_fetching_is_replaced(one_rig, monkeypatch, caplog):
    monkeypatch.setattr("motifstream.consumers.stage.role._STUCK_SECONDS", 0.5)
    poll = ConfluentReader.poll

    def silent_at_first(self, limit, timeout):
        if self._topic == one_rig.input and "has records, but gave none" not in caplog.text:
            return time.sleep(timeout) or []
        return poll(self, limit, timeout)

    monkeypatch.setattr(ConfluentReader, "poll", silent_at_first)
    one_rig.feed(stream(10))
    one_rig.score()
    one_rig.assert_exact()
