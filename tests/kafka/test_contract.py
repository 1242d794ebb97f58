"""What the stage relies on, checked for each client against a real broker."""

import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from functools import partial
from unittest.mock import Mock

import confluent_kafka
import kafka
import pytest
from kafka.record import MemoryRecords

from motifstream.kafka.background import in_background
from motifstream.kafka.config import CLIENTS, Connection
from motifstream.kafka.connect import client_name as chosen_client
from motifstream.kafka.connect import open_client
from motifstream.kafka.errors import OffsetGoneError, RefusedError, TransientError
from motifstream.kafka.interface import Assignment
from motifstream.kafka.scan import Scan, read_range
from motifstream.kafka.topics import ensure_topic
from motifstream.stream.errors import InputError
from tests.consumers.stage import plain_kafka
from tests.consumers.stage.plain_kafka import group_offsets
from tests.kafka.proxy import ADD_PARTITIONS_TO_TXN, FENCED, Gate, LateEnd
from tests.kafka_fixtures import unique_name

until = partial(plain_kafka.until, seconds=30, pause=0)


@pytest.fixture
def keep():
    with ExitStack() as stack:
        yield lambda resource: stack.enter_context(closing(resource))


@pytest.fixture
def client(connection, keep):
    return keep(open_client(connection))


def values_of(client, topic):
    return [value for step in Scan(client, topic) for records in step for value in records.values]


def write(client, topic, values, **options):
    with closing(client.writer()) as writer:
        writer.send(topic, values, **options)
        writer.flush()


def test_topics_are_created_grown_and_described(client, topic):
    assert client.admin.describe(topic) is None
    made = ensure_topic(client.admin, topic, 2, {"retention.ms": "-1"})
    client.admin.create(topic, 5, {})
    assert made.partitions == 2
    assert ensure_topic(client.admin, topic, 3) == made._replace(partitions=3)
    config = client.admin.config(topic)
    assert (config["retention.ms"], config["cleanup.policy"]) == ("-1", "delete")
    with pytest.raises(InputError, match="cannot name a Kafka topic"):
        ensure_topic(client.admin, "no spaces")


def test_reading_or_writing_a_missing_topic_does_not_create_it(client, topic, keep):
    reader, writer = keep(client.reader(topic, {0: 0})), keep(client.writer())
    in_background(lambda: writer.send(topic, [b"x"]))
    for _ in range(5):
        with suppress(TransientError):
            reader.poll(1, 0.2)
    assert client.admin.describe(topic) is None


def test_an_old_confluent_kafka_is_not_used(monkeypatch):
    assert chosen_client(Connection("127.0.0.1:1")) == "confluent-kafka"
    monkeypatch.setattr("confluent_kafka.libversion", lambda: ("2.9.0", 0))
    assert chosen_client(Connection("127.0.0.1:1")) == "kafka-python"
    with pytest.raises(InputError, match="or newer"):
        chosen_client(Connection("127.0.0.1:1", "confluent-kafka"))


def test_both_clients_agree_on_ids_and_on_where_keys_go(bootstrap_servers, topic, keep):
    keys = [str(number).encode() for number in range(50)]
    seen = set()
    for name in CLIENTS:
        client = keep(open_client(Connection(bootstrap_servers, name)))
        seen.add((client.admin.cluster_id(), ensure_topic(client.admin, topic, 4)))
        write(client, topic, keys, keys=keys)
    assert len(seen) == 1
    placed = {
        (key, run.partition) for step in Scan(client, topic) for run in step for key in run.keys
    }
    assert len(placed) == len(keys)


def test_a_record_comes_back_whole(client, topic, keep):
    ensure_topic(client.admin, topic, 2)
    writer = keep(client.writer())
    writer.send(topic, [b"first"], partition=1)
    receipt = writer.send_one(topic, b"\x00\xff", b"\xfe", 1, [("why", b"\x80")])
    writer.flush()
    (records,) = read_range(client, topic, {0: 0, 1: 1}, {0: 0, 1: 2})
    assert receipt.offset == 1
    assert (records.partition, *records.offsets, *records.keys) == (1, 1, b"\xfe")
    assert (*records.values, *records.headers[0]) == (b"\x00\xff", ("why", b"\x80"))
    assert abs(records.timestamps[0] / 1000 - time.time()) < 600


def test_only_committed_records_are_read_and_markers_are_passed(client, topic, keep):
    described = ensure_topic(client.admin, topic, 1)
    first = keep(client.writer(topic))
    first.begin()
    first.send(topic, [b"kept"])
    first.commit()
    first.begin()
    first.send(topic, [b"left open"])
    first.flush()
    assert client.admin.offsets(described, "stable") == {0: 2}
    assert client.admin.offsets(described, "last") == {0: 3}
    assert [[*run.values] for run in read_range(client, topic, {0: 0}, {0: 2})] == [[b"kept"]]

    second = keep(client.writer(topic))
    with pytest.raises(TransientError):
        first.commit()
    assert client.admin.offsets(described, "stable") == {0: 4}
    second.begin()
    receipt = second.send_one(topic, b"aborted")
    second.flush()
    second.abort()
    assert receipt.offset == 4
    assert values_of(client, topic) == [b"kept"]


def has_empty_marker(folder):
    for segment in folder.glob("*.log"):
        with suppress(FileNotFoundError):  # the cleaner has replaced it
            records = MemoryRecords(segment.read_bytes())
            for batch in iter(records.next_batch, None):
                if batch.is_control_batch and not list(batch):
                    return True
    return False


def test_a_compacted_topic_can_be_read_after_an_abort(start_broker, topic, keep):
    """The cleaner leaves the aborted writer's marker as a batch without records."""
    broker = start_broker(properties={"log.cleaner.backoff.ms": "100"})
    clients = [keep(open_client(Connection(broker.bootstrap_servers, name))) for name in CLIENTS]
    eager = {"segment.ms": "50", "delete.retention.ms": "0", "min.cleanable.dirty.ratio": "0"}
    ensure_topic(clients[0].admin, topic, 1, {"cleanup.policy": "compact", **eager})
    doomed = keep(clients[1].writer("doomed"))
    doomed.begin()
    doomed.send(topic, [b"aborted"], [b"key"])
    doomed.flush()
    keep(clients[1].writer("doomed"))
    writer = keep(clients[1].writer("sound"))
    keys = []

    def write_and_look():  # the cleaner works only on a log that grows
        keys.append(b"%d" % len(keys))
        writer.begin()
        writer.send(topic, [b"kept"], keys[-1:])
        writer.commit()
        return has_empty_marker(broker.data_dir / "data" / f"{topic}-0")

    until(write_and_look, seconds=90, pause=0.25)
    for client in clients:
        assert values_of(client, topic) == [b"kept"] * len(keys)


def test_a_scan_waits_for_records_behind_an_open_transaction(client, topic, keep, monkeypatch):
    ensure_topic(client.admin, topic, 1)
    writer = keep(client.writer(topic))
    writer.begin()
    writer.send(topic, [b"open"])
    writer.flush()
    write(client, topic, [b"behind"])
    with monkeypatch.context() as hasty:
        hasty.setattr("motifstream.kafka.scan._STALL_SECONDS", 0.3)
        hasty.setattr("motifstream.kafka.scan._CHECK_SECONDS", 0.1)
        with pytest.raises(TransientError, match="only up to offset 0 of 2: a transaction is open"):
            values_of(client, topic)
    steps = iter(Scan(client, topic))
    assert next(steps) == []
    writer.abort()
    assert [value for step in steps for run in step for value in run.values] == [b"behind"]


@pytest.mark.parametrize("follow", [False, True])
def test_a_scan_goes_on_after_its_reader_has_failed(client, topic, follow, monkeypatch):
    ensure_topic(client.admin, topic, 1)
    write(client, topic, [b"a"])
    readers = iter([Mock(**{"poll.side_effect": TransientError("no broker")})])
    monkeypatch.setattr(
        client, "reader", lambda *at, real=client.reader: next(readers, None) or real(*at)
    )
    with closing(iter(Scan(client, topic, follow))) as steps:
        assert [*until(lambda: next(steps))[0].values] == [b"a"]


def test_a_reader_never_skips_deleted_records(client, topic, keep):
    described = ensure_topic(client.admin, topic, 1)
    write(client, topic, [b"a", b"b", b"c"])
    client.admin.trim(topic, {0: 2})
    assert client.admin.offsets(described, "first") == {0: 2}
    assert values_of(client, topic) == [b"c"]
    reader = keep(client.reader(topic, {0: 1}))
    with pytest.raises(OffsetGoneError):
        until(lambda: reader.poll(10, 0.1))


def test_pausing_loses_and_repeats_nothing(client, topic, keep):
    ensure_topic(client.admin, topic, 2)
    for partition in (0, 1):
        write(client, topic, [b"x"] * 300, partition=partition)
    reader = keep(client.reader(topic, {0: 0, 1: 0}))
    offsets = {0: [], 1: []}
    while (positions := reader.positions()) != {0: 300, 1: 300}:
        ahead = {0} if positions[0] > positions[1] else {1} if positions[1] > positions[0] else ()
        reader.pause_only(ahead)
        for records in reader.poll(100, 0.1):
            assert records.partition not in ahead
            offsets[records.partition] += records.offsets
    assert offsets == {0: list(range(300)), 1: list(range(300))}


def test_a_partition_paused_halfway_goes_on_after_the_others_have_run_dry(client, topic, keep):
    ensure_topic(client.admin, topic, 2)
    for partition in (0, 1):
        write(client, topic, [b"x"] * 300, partition=partition)
    reader = keep(client.reader(topic, {0: 0, 1: 0}))
    (first,) = until(lambda: reader.poll(10, 0.1))
    reader.pause_only({first.partition})
    until(lambda: not reader.poll(1000, 0.1) and 300 in reader.positions().values())
    reader.pause_only(())
    until(lambda: not reader.poll(1000, 0.1) and reader.positions() == {0: 300, 1: 300})


def test_a_record_that_is_too_large_is_refused(client, topic):
    ensure_topic(client.admin, topic, 1, {"max.message.bytes": "1000"})
    with pytest.raises(RefusedError, match=topic):
        write(client, topic, [b"x" * 2000])


def test_a_full_queue_is_waited_for(bootstrap_servers, topic, keep):
    small = Connection(bootstrap_servers, "confluent-kafka", {"queue.buffering.max.messages": "50"})
    client = keep(open_client(small))
    ensure_topic(client.admin, topic, 1)
    values = [str(number).encode() for number in range(1000)]
    write(client, topic, values)
    assert values_of(client, topic) == values


def test_a_transaction_never_waits_out_its_linger(bootstrap_servers, topic, keep):
    """Waiting for it, at a full queue or at the commit, would time the transaction out."""
    options = {"queue.buffering.max.messages": "50", "linger.ms": "10000"}
    client = keep(open_client(Connection(bootstrap_servers, "confluent-kafka", options)))
    ensure_topic(client.admin, topic, 1)
    writer, values = keep(client.writer(topic)), [b"%d" % number for number in range(180)]
    writer.begin()
    writer.send(topic, values, partition=0)
    writer.commit()
    assert values_of(client, topic) == values


def test_a_fenced_writer_that_awaits_many_receipts_fails_as_transient(
    connection, client, topic, keep
):
    ensure_topic(client.admin, topic, 1)
    proxy = keep(Gate(connection.bootstrap_servers, ADD_PARTITIONS_TO_TXN))
    fenced = keep(keep(open_client(Connection(proxy.servers, connection.client))).writer(topic))
    keep(client.writer(topic))
    fenced.begin()
    for _ in range(20):
        fenced.send_one(topic, b"lost", partition=0)
    proxy.opened.set()  # only now can it learn that it is fenced
    time.sleep(0.3)  # the error and the delivery reports then come in one poll
    with pytest.raises(TransientError, match=r"(?i)fenced"):
        fenced.flush()


def test_a_users_short_backoff_does_not_hide_a_commit_that_was_sent_again(
    connection, client, topic, keep
):
    ensure_topic(client.admin, topic, 1)
    proxy = keep(LateEnd(connection.bootstrap_servers))
    hurried = {"producer.retry.backoff.ms": "1", "reconnect.backoff.ms": "1"}
    behind_proxy = keep(open_client(Connection(proxy.servers, connection.client, hurried)))
    writer = keep(behind_proxy.writer(topic))
    proxy.hold_next(topic)
    for value in (b"first", b"second"):
        writer.begin()
        writer.send(topic, [value])
        writer.commit()
    assert proxy.error_code in FENCED
    assert values_of(client, topic) == [b"first", b"second"]


def test_a_writer_that_needs_a_new_epoch_leaves_its_successor_alone(
    connection, client, topic, keep
):
    ensure_topic(client.admin, topic, 1)
    proxy, check_claim = keep(LateEnd(connection.bootstrap_servers)), Mock()
    behind_proxy = keep(open_client(Connection(proxy.servers, connection.client)))
    writer = keep(behind_proxy.writer(topic, check_claim=check_claim))
    proxy.hold_next(topic)
    writer.begin()
    writer.send(topic, [b"first"])
    writer.commit()

    successor = keep(client.writer(topic))
    check_claim.side_effect = RefusedError("taken over")
    with pytest.raises(RefusedError, match="taken over"):
        writer.begin()
    successor.begin()
    successor.send(topic, [b"second"])
    successor.commit()
    assert values_of(client, topic) == [b"first", b"second"]


def test_a_writer_whose_claim_is_lost_while_it_fences_is_not_handed_out(client, topic):
    with pytest.raises(RefusedError, match="taken over"):
        client.writer(topic, check_claim=Mock(side_effect=[None, RefusedError("taken over")]))


def test_long_polls_keep_to_their_limit_and_keep_columns_in_step(client, topic, keep):
    ensure_topic(client.admin, topic, 2)
    values = [b"%d" % number for number in range(3000)]
    for partition in range(2):
        write(client, topic, values, keys=values[::-1], partition=partition)
    reader, rows = keep(client.reader(topic, {0: 0, 1: 0})), {0: [], 1: []}
    while sum(map(len, rows.values())) < 6000:
        polled = until(lambda: reader.poll(2500, 0.1))
        assert sum(len(records.offsets) for records in polled) <= 2500
        for each in polled:
            rows[each.partition] += zip(each.offsets, each.keys, each.values, strict=True)
    assert rows[0] == rows[1] == list(zip(range(3000), values[::-1], values, strict=True))


def test_scans_of_empty_missing_and_growing_topics(client, topic, monkeypatch):
    monkeypatch.setattr("motifstream.kafka.scan._CHECK_SECONDS", 0.1)
    with pytest.raises(InputError, match="does not exist"):
        Scan(client, topic)
    ensure_topic(client.admin, topic, 1)
    assert values_of(client, topic) == []
    with closing(iter(Scan(client, topic, follow=True))) as steps:
        assert next(steps) == []
        ensure_topic(client.admin, topic, 2)
        write(client, topic, [b"late"], partition=1)
        (records,) = until(lambda: next(steps))
    assert (records.partition, *records.values) == (1, b"late")


def test_a_group_shares_partitions_and_fences_an_old_generation(connection, client, topic, keep):
    ensure_topic(client.admin, topic, 2)
    group = unique_name("group")
    first = keep(client.member(group, topic))
    alone = until(first.poll)
    assert alone.partitions == {0, 1}
    writer = keep(client.writer(group))
    writer.begin()
    writer.send_offsets(topic, {0: 1}, alone)
    assert not first.has_stable_offsets({0})
    writer.commit()
    until(lambda: first.has_stable_offsets({0}))
    assert group_offsets(connection.bootstrap_servers, group) == {0: 1}

    def share(member):
        return until(lambda: (got := member.poll()) and len(got.partitions) == 1 and got.partitions)

    with ThreadPoolExecutor() as pool:
        shares = set(pool.map(share, [first, keep(client.member(group, topic))]))
    assert shares == {frozenset({0}), frozenset({1})}
    writer.begin()
    with pytest.raises(TransientError):
        writer.send_offsets(topic, {0: 2}, alone)


def test_a_member_can_leave_in_the_middle_of_a_rebalance(client, topic, keep):
    ensure_topic(client.admin, topic, 2)
    group = unique_name("group")
    staying = keep(client.member(group, topic))
    for polls in range(3):
        alone = until(lambda: (got := staying.poll()) and len(got.partitions) == 2 and got)
        leaving = client.member(group, topic)
        until(lambda: (leaving.poll(), staying.poll() is not alone)[1])  # noqa: B023
        for _ in range(polls):
            staying.poll()
        leaving.close()
    until(lambda: (got := staying.poll()) and len(got.partitions) == 2)


def test_an_unreachable_broker_is_named():
    def connect(name):
        with pytest.raises(TransientError, match=f"(?i)cannot reach Kafka at {address}.*refused"):
            open_client(Connection(address, name))

    with socket.socket() as unserved, ThreadPoolExecutor() as pool:
        unserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unserved.getsockname()[1]}"
        list(pool.map(connect, CLIENTS, timeout=15))


def test_a_dead_and_a_frozen_bootstrap_address_are_passed_over(connection, topic, keep):
    """A frozen broker's port accepts connections and then says nothing, as this one does."""
    with socket.socket() as dead, socket.create_server(("127.0.0.1", 0)) as frozen:
        dead.bind(("127.0.0.1", 0))
        bad = ",".join(f"127.0.0.1:{each.getsockname()[1]}" for each in (frozen, dead))
        for _ in range(3):  # a client may choose among the addresses at random
            servers = f"{bad},{connection.bootstrap_servers}"
            client = keep(open_client(Connection(servers, connection.client)))
            ensure_topic(client.admin, topic, 1)
            write(client, topic, [b"x"])
        assert values_of(client, topic) == [b"x"] * 3


def test_a_closed_writer_leaves_no_thread_running(start_broker, topic):
    broker = start_broker()
    with closing(open_client(Connection(broker.bootstrap_servers, "kafka-python"))) as client:
        ensure_topic(client.admin, topic, 1)
        before = set(threading.enumerate())
        writer = client.writer()
        writer.send(topic, [b"sent"])
        writer.flush()
        broker.kill()
        writer.send(topic, [b"unsent"])
        writer.close()
        until(lambda: set(threading.enumerate()) <= before, pause=0.05)


def test_one_wrong_position_from_the_library_does_not_end_a_read(client, topic, monkeypatch):
    """The first poll gets nothing, and is told that the position is far ahead."""

    def misleading(kind, nothing, ahead):
        class Misleading(kind):
            """A consumer whose first poll gives nothing and reports a wrong position."""

            has_misled = False

            def poll(self, *given):
                return super().poll(*given) if self.has_misled else nothing

            def position(self, *given):
                has_misled, self.has_misled = self.has_misled, True
                return super().position(*given) if has_misled else ahead

        return Misleading

    ensure_topic(client.admin, topic, 1)
    write(client, topic, [b"a", b"b"])
    wrong = [confluent_kafka.TopicPartition(topic, 0, 500)]
    for name, kind in {
        "confluent.reader.Consumer": misleading(confluent_kafka.Consumer, None, wrong),
        "kafka_python.reader.KafkaConsumer": misleading(kafka.KafkaConsumer, {}, 500),
    }.items():
        monkeypatch.setattr(f"motifstream.kafka.{name}", kind)
    assert values_of(client, topic) == [b"a", b"b"]


def test_a_transactional_call_that_librdkafka_never_ends_is_given_up(
    bootstrap_servers, topic, keep, monkeypatch
):
    class Hanging(confluent_kafka.Producer):
        """A producer whose call to send offsets ignores its time limit."""

        def send_offsets_to_transaction(self, *given):
            released.wait(60)

    released = threading.Event()
    monkeypatch.setattr("motifstream.kafka.confluent.writer.Producer", Hanging)
    hasty = Connection(bootstrap_servers, "confluent-kafka", {"transaction.timeout.ms": "2000"})
    writer = keep(keep(open_client(hasty)).writer(topic))
    writer.begin()
    with pytest.raises(TransientError, match="did not answer in time"):
        writer.send_offsets(topic, {0: 1}, Assignment(frozenset({0}), None))
    released.set()
