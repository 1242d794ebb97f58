from motifstream.consumers.audit.published import parse
from motifstream.consumers.audit.retention import Retention

# Where Kafka's partitioner puts these keys, among three partitions.
HOMES = {Retention(3, ())._home(src): src for src in range(20)}


def survivor(src, partition):
    return parse({"v": 1, "seq": 0, "op": "add", "src": src, "dst": 1}, partition)


def test_an_event_is_deleted_only_until_its_writer_has_a_survivor_in_its_partition():
    retention = Retention(3, {0, 1})
    retention.note(survivor(HOMES[0], 0), writer=5)
    assert [retention.could_have_deleted(HOMES[part], 5) for part in range(3)] == [
        False,
        True,
        False,
    ]
    assert retention.could_have_deleted(HOMES[0], writer=6)
    assert not Retention(3, ()).could_have_deleted(HOMES[0], 5)


def test_keys_say_nothing_once_partitions_have_been_added():
    retention = Retention(3, {0, 1})
    retention.note(survivor(HOMES[2], 0), writer=5)
    assert retention.could_have_deleted(HOMES[2], 5)
