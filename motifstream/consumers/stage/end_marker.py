"""Checking, against the journal itself, that a state has applied everything that was committed.

The offsets that a client reports can be wrong, and a leader that resumes from a stale state
publishes events twice. So the journal's end is also found by writing a marker to it. The state is
then compared with the journal's last records, which a separate reader fetches.
"""

from motifstream.consumers.stage.entries import Position
from motifstream.consumers.stage.journal_keys import entry_number
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import Client, Offsets, Topic, Writer
from motifstream.kafka.scan import read_range
from motifstream.stream.errors import MotifstreamError


class ForeignStateError(MotifstreamError):
    """A state's last entry is not in the journal, or not where the state says."""


def write_markers(writer: Writer, journal: Topic) -> dict[int, int]:
    """Returns, for each partition, an offset past every committed entry.

    Earlier writers must have been fenced. The markers are aborted, so no reader sees them, and they
    are no part of the journal's format.
    """
    writer.begin()
    receipts = {
        part: writer.send_one(journal.name, b"", b"marker", part)
        for part in range(journal.partitions)
    }
    writer.flush()
    writer.abort()
    return {part: receipt.offset + 1 for part, receipt in receipts.items()}


def check_is_last(client: Client, journal: Topic, position: Position, ends: Offsets) -> None:
    """Raises unless the entry that led to `position` is the last one committed below `ends`."""
    first = client.admin.offsets(journal, "first")
    reached = {part: position.journal_offsets.get(part, 0) for part in ends}
    start = {part: max(offset - 1, first[part]) for part, offset in reached.items()}
    last: dict[int, tuple[bytes, bytes]] = {}
    for records in read_range(client, journal.name, start, ends):
        if records.offsets[-1] >= reached[records.partition]:
            raise TransientError(
                f"the journal {journal.name} has a record at offset {records.offsets[-1]} of "
                f"partition {records.partition} that the restored state has not taken in"
            )
        last[records.partition] = records.keys[0] or b"", records.values[0] or b""
    is_trimmed = any(0 < offset <= first[part] for part, offset in reached.items())
    expected = {part for part, offset in reached.items() if offset > first[part]}
    if expected != last.keys() or not _ends_with(position, list(last.values()), is_trimmed):
        raise ForeignStateError(
            f"the state at seq {position.seq} does not match the last records of the journal "
            f"{journal.name}. To go on from what Kafka holds, delete the state folder"
        )


def _ends_with(position: Position, records: list[tuple[bytes, bytes]], is_trimmed: bool) -> bool:
    """Whether the newest of `records` is the end of the entry that led to `position`.

    `records` has the key and value of each partition's last record, unless that has been trimmed.
    """
    values = {}
    for key, value in records:
        if (number := entry_number(key)) is None or number >= position.entry:
            return False
        values[number] = value
    if position.entry - 1 not in values:
        return is_trimmed or position.entry == 0
    # An entry ends with its checksum, of which its last record may hold only a part.
    return position.previous.to_bytes(4).endswith(values[position.entry - 1][-4:])
