import pytest

from motifstream.stream.codec.decoding.log_position import log_position

# Each connector's `source`, in the order of its log.
SOURCES = {
    "postgresql": [
        {"lsn": 900, "sequence": '[null,"900"]'},
        {"lsn": 99, "sequence": '["950","99"]'},  # it began earlier, and committed later
        {"lsn": 2**53, "sequence": '["950","9007199254740992"]'},
        {"lsn": 2**53 + 1, "sequence": '["950","9007199254740993"]'},
    ],
    "mysql": [
        {"file": "mysql-bin.999999", "pos": 900, "row": 0},
        {"file": "mysql-bin.999999", "pos": 900, "row": 1},
        {"file": "mysql-bin.1000000", "pos": 4, "row": 0},
    ],
    "sqlserver": [
        {"commit_lsn": "00000027:00000758:0009", "change_lsn": "00000027:00000758:0005"},
        {"commit_lsn": "00000027:00000758:000a", "change_lsn": "00000027:00000758:0001"},
        {"commit_lsn": "00000027:00000758:000a", "change_lsn": "00000027:00000758:0002"},
    ],
    "oracle": [
        {"commit_scn": None, "scn": "98"},
        {"commit_scn": "99", "scn": "98"},
        {"commit_scn": "100", "scn": "97", "rs_id": "0x000a2f.0000c3b1.0010", "ssn": 0},
        {"commit_scn": "100", "scn": "97", "rs_id": "0x000a2f.0000c3b1.01a0", "ssn": 0},
    ],
    "mongodb": [{"ord": 9}, {"ord": 10}],
}


def envelope(op, source):
    return {"op": op, "after": {}, "source": source}


def wrapped(op, source):
    return {"schema": {}, "payload": envelope(op, source)}


def flattened(op, source):
    return {"__op": op} | {f"__{name}": value for name, value in source.items()}


def flattened_in_full(op, source):
    return flattened(op, {f"source_{name}": value for name, value in source.items()})


@pytest.mark.parametrize("shape", [envelope, wrapped, flattened, flattened_in_full])
@pytest.mark.parametrize("connector", SOURCES)
def test_positions_rise_with_the_log_and_a_delete_precedes_its_create(connector, shape):
    positions = [log_position(shape(op, source)) for source in SOURCES[connector] for op in "dc"]
    assert positions == sorted(set(positions))


@pytest.mark.parametrize("lsn", [-1, 2**99, "x", [], float("nan")])
def test_a_number_that_cannot_be_read_counts_as_zero(lsn):
    assert log_position(envelope("c", {"lsn": lsn})) == log_position(envelope("c", {"lsn": 0}))


def test_only_a_change_has_a_position():
    for record in {"source": {"lsn": 1}, "__lsn": 1}, envelope("c", "web"), envelope("c", {}):
        assert log_position(record) == b""
