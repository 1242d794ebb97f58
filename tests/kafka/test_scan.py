"""Reading a range or a whole topic gives up on a partition that delivers nothing."""

from unittest.mock import Mock

import pytest

from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import Topic
from motifstream.kafka.scan import Scan, read_range


@pytest.fixture(autouse=True)
def short_time_limits(monkeypatch):
    for name, seconds in {"_STALL_SECONDS": 1, "_CHECK_SECONDS": -1, "_RETRY_SECONDS": 0}.items():
        monkeypatch.setattr(f"motifstream.kafka.scan.{name}", seconds)


def silent_client(stable=5):
    """Its topic ends at offset 5, and its reader stays at 2. Endless polling fails the test."""
    client, bounds = Mock(), {"first": 2, "stable": stable, "last": 5}
    client.admin.describe.return_value = Topic("edges", "1" * 32, 1, 1)
    client.admin.offsets.side_effect = lambda topic, bound: {0: bounds[bound]}
    client.reader.return_value.poll.side_effect = [[]] * 100
    client.reader.return_value.positions.return_value = {0: 2}
    return client


def test_a_range_that_gives_nothing_is_an_error():
    client = silent_client()
    with pytest.raises(TransientError, match="topic edges gave nothing for 1 s"):
        list(read_range(client, "edges", {0: 2}, {0: 5}))
    client.reader.return_value.close.assert_called_once()


@pytest.mark.parametrize(
    ("stable", "cause"), [(5, "its leader gives nothing"), (2, "a transaction is open there")]
)
def test_a_scan_that_gets_nothing_says_where_and_why(stable, cause):
    with pytest.raises(TransientError, match=f"edges, partition 0, .* offset 2 of 5: {cause}"):
        list(Scan(silent_client(stable), "edges"))
