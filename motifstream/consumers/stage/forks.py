"""Finding a forked journal, in which an entry number was used twice, and advising on it.

Version 0.1.0 could restore a stale state while a broker was down. It then scored the same input
again, as a second branch of the journal. That later branch is a complete history by itself.
"""

from typing import NamedTuple

from motifstream.consumers.stage.identity import START_AFRESH
from motifstream.consumers.stage.journal_keys import entry_number, is_chunk
from motifstream.kafka.interface import Client, Topic
from motifstream.kafka.scan import read_range
from motifstream.stream.errors import MotifstreamError


class Fork(NamedTuple):
    """The earlier branches of a forked journal."""

    entry: int  # the lowest number that was used twice
    abandoned: frozenset[tuple[int, int]]  # the partition and offset of each of their records


def describe_fork(journal: str, entry: int) -> str:
    return (
        f"the journal {journal} is forked: entry {entry:,} was written twice, as motifstream 0.1.0 "
        "could do when a broker failed while it restored. The events that followed are in the "
        "output twice, with the same seq; `motifstream audit` lists them"
    )


def fork_error(journal: Topic, entry: int, has_workers: bool) -> MotifstreamError:
    """The error for a fork, with the remedies that apply.

    A pipeline with workers can only start afresh: they count their progress in entry numbers, which
    are ambiguous across two branches.
    """
    remedy = f"To go on, {START_AFRESH}"
    if journal.partitions == 1 and not has_workers:
        remedy = (
            "Start `score` once with --accept-loss to keep the graph and go on from the later "
            f"branch, and have readers keep the last record of each seq; or {START_AFRESH}"
        )
    return MotifstreamError(f"{describe_fork(journal.name, entry)}. {remedy}")


def find_fork(client: Client, journal: Topic) -> Fork | None:
    """Reads all that is kept of the journal, and finds where entry numbers fail to rise."""
    first, last = (client.admin.offsets(journal, bound) for bound in ("first", "last"))
    surviving: dict[int, list[tuple[int, int]]] = {part: [] for part in first}
    abandoned: dict[tuple[int, int], int] = {}
    for records in read_range(client, journal.name, first, last):
        kept = surviving[records.partition]
        for offset, key in zip(records.offsets, records.keys, strict=True):
            if (number := entry_number(key)) is None:
                continue  # a foreign record, which `JournalReader` will report
            while is_chunk(key, 0) and kept and kept[-1][0] >= number:
                abandoned[records.partition, kept.pop()[1]] = number
            kept.append((number, offset))
    return Fork(min(abandoned.values()), frozenset(abandoned)) if abandoned else None
