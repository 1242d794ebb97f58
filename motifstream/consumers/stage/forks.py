"""Journals in which an entry's number was used twice, and the way on from one.

Version 0.1.0 could restore a stale state while a broker was down. It then scored the same input
again, as a second branch of the journal. That later branch is a whole history by itself.
"""

from typing import NamedTuple

from motifstream.consumers.stage.origin import START_AFRESH
from motifstream.kafka.interface import Client, Topic
from motifstream.kafka.scan import read_range
from motifstream.stream.errors import MotifstreamError


class Fork(NamedTuple):
    """The earlier branches of a forked journal."""

    entry: int  # the lowest number that was used twice
    abandoned: frozenset[tuple[int, int]]  # the partition and offset of each of their records


def what_happened(journal: str, entry: int) -> str:
    return (
        f"the journal {journal} is forked: entry {entry:,} was written twice, as motifstream 0.1.0 "
        "could do when a broker failed while it restored. The events that followed are in the "
        "output twice, with the same seq; `motifstream audit` lists them"
    )


def fork_error(journal: Topic, entry: int, has_workers: bool) -> MotifstreamError:
    """Workers count their progress in entry numbers, which mean nothing across two branches."""
    way_on = f"To go on, {START_AFRESH}"
    if journal.partitions == 1 and not has_workers:
        way_on = (
            "Start `score` once with --accept-loss to keep the graph and go on from the later "
            f"branch, and have readers keep the last record of each seq; or {START_AFRESH}"
        )
    return MotifstreamError(f"{what_happened(journal.name, entry)}. {way_on}")


def find_fork(client: Client, journal: Topic) -> Fork | None:
    """Reads all that is kept of the journal. Within a partition, entry numbers must rise."""
    first, last = (client.admin.offsets(journal, bound) for bound in ("first", "last"))
    standing: dict[int, list[tuple[int, int]]] = {part: [] for part in first}
    abandoned: dict[tuple[int, int], int] = {}
    for records in read_range(client, journal.name, first, last):
        kept = standing[records.partition]
        for offset, key in zip(records.offsets, records.keys, strict=True):
            number, _, rest = (key or b"").partition(b"/")
            if not number.isdigit():
                continue  # the journal's reader names a foreign record
            while rest.startswith(b"0/") and kept and kept[-1][0] >= int(number):
                abandoned[records.partition, kept.pop()[1]] = int(number)
            kept.append((int(number), offset))
    return Fork(min(abandoned.values()), frozenset(abandoned)) if abandoned else None
