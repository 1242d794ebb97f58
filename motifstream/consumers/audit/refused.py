"""How many input records a pipeline refused. Its scores can be right, and yet lack their edges."""

from collections.abc import Collection
from contextlib import closing
from typing import NamedTuple

from motifstream.consumers.audit.grading import Json
from motifstream.consumers.stage.control import Control
from motifstream.consumers.stage.dead_letters import StoredLetter
from motifstream.consumers.stage.pipeline import Pipeline, dead_letters_name
from motifstream.kafka.config import Connection
from motifstream.kafka.connect import open_client
from motifstream.kafka.interface import Client
from motifstream.kafka.scan import Scan
from motifstream.stream.errors import MotifstreamError


class _Count(NamedTuple):
    """What a pipeline's dead-letter topic holds."""

    topic: str
    refused: int
    waiting: int  # of those, the ones that `redrive` has not come to
    is_whole: bool  # retention has deleted none


def with_refused(result: Json, connection: Connection, partitions: Collection[int] | None) -> Json:
    """The result of a topic's audit, with the count. `partitions` are the chosen graphs."""
    if (name := result["check"]["pipeline"]) is None:
        return _unknown(result, "that needs its pipeline's topics")
    try:
        with closing(open_client(connection)) as client:
            count = _count(client, name, partitions)
    except MotifstreamError as error:
        return _unknown(result, str(error))
    letters = {"topic": count.topic, "waiting": count.waiting, "whole": count.is_whole}
    return result | {"refused": count.refused, "dead_letters": letters | {"text": _sentence(count)}}


def _unknown(result: Json, cause: str) -> Json:
    text = f"It is not known whether input records were refused: {cause}."
    letters = {"topic": None, "waiting": None, "whole": False, "text": text}
    return result | {"refused": None, "dead_letters": letters}


def _count(client: Client, name: str, partitions: Collection[int] | None) -> _Count:
    scan = Scan(client, dead_letters_name(name))
    pipeline = Pipeline.find(client.admin, name)
    redriven = Control(client, pipeline.control).redriven(scan.topic).offsets if pipeline else {}
    refused = waiting = 0
    for step in scan:
        for records in step:
            for row, offset in enumerate(records.offsets):
                stored = StoredLetter.read(records, row)
                if stored and (partitions is None or stored.letter.partition in partitions):
                    refused += 1
                    waiting += offset >= redriven.get(records.partition, 0)
    return _Count(scan.topic.name, refused, waiting, not any(scan.first_offsets.values()))


def _sentence(count: _Count) -> str:
    lost = f"Topic {count.topic} has lost its oldest records"
    if not count.refused:
        if count.is_whole:
            return "No input record was refused."
        return f"{lost}, so it is not known whether input records were refused."
    words = f"{count.refused:,} input record(s) were refused"
    if count.waiting == count.refused:
        words += f", and are in no score: see topic {count.topic}, and `motifstream redrive`."
    else:
        words += f", of which {count.refused - count.waiting:,} have been through `redrive`."
    return words if count.is_whole else f"{words} {lost}, so there may have been more."
