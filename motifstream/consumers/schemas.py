"""The schemas of a topic's records: fetched once each, and waited for if the registry is down."""

import json
import logging
import math
import time
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import Future, wait
from functools import cached_property, partial
from importlib.util import find_spec
from typing import NamedTuple

from motifstream.kafka.background import in_background
from motifstream.kafka.config import Connection
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import Records
from motifstream.kafka.schema_registry import (
    URL,
    NotFoundError,
    Registered,
    SchemaRegistry,
    UnknownSchemaError,
)
from motifstream.stream.codec.decoding.avro import AvroSchema, import_fastavro
from motifstream.stream.codec.decoding.parsing import REGISTRY_PREFIX
from motifstream.stream.codec.decoding.wire_format import Framed, SchemaId, unframe
from motifstream.stream.errors import InputError, MotifstreamError

_log = logging.getLogger(__name__)

_WAIT_SECONDS = 0.1
_FIRST_DELAY, _LONGEST_DELAY = 0.25, 8.0
_NOT_FOUND_SECONDS = 30.0  # a replica may be behind, or a proxy be between two routes
_ACCEPT_LOSS = "start once with --accept-loss to send such records to the dead letters"

# What reads a schema's records: Avro's schema, None for JSON, or else the reason why nothing can.
_Reader = AvroSchema | str | None


class Readable(NamedTuple):
    """One partition's values with Avro as MessagePack; and by row, why any could not be read.

    Such a value is given as an empty one, which no decoder accepts.
    """

    values: Sequence[bytes | None]
    reasons: Mapping[int, str]


class Schemas:
    """Turns one topic's records in Schema Registry's wire format into ones that need no schema.

    A record is refused only for what is certain. A registry that lacks an id may be the wrong one,
    or have lost its data, so that raises unless `accept_loss` is set. So does a record that needs a
    schema where there is no registry, or no extra for Avro. `wanted` has the names of the fields
    that will be read.
    """

    def __init__(
        self, properties: Mapping[str, str], wanted: Collection[str] = (), accept_loss: bool = False
    ) -> None:
        self._properties = properties
        self._wanted = wanted
        self._accept_loss = accept_loss
        self._setup_advice = _setup_advice(properties)
        self._readers: dict[SchemaId, _Reader] = {}
        self._unknown: dict[SchemaId, str] = {}  # for one poll only: an id may yet be registered
        self._asked: tuple[SchemaId, Future[Registered]] | None = None
        self._not_found_since: dict[SchemaId, float] = {}
        self._delay, self._retry_at = _FIRST_DELAY, -math.inf
        self.is_failing = False  # the last request failed, and will be tried again

    @classmethod
    def of(
        cls,
        connection: Connection,
        url: str | None,
        wanted: Collection[str] = (),
        accept_loss: bool = False,
    ) -> "Schemas":
        """`url` is --schema-registry, which is checked at once.

        Vendors name a registry in every client file. So one that is named only there is left alone
        until a record needs it.
        """
        properties = {**connection.properties, **connection.registry}
        if url is not None:
            properties[URL] = url
            SchemaRegistry(properties)
            import_fastavro()
        return cls(properties, wanted, accept_loss)

    @cached_property
    def _registry(self) -> SchemaRegistry:
        return SchemaRegistry(self._properties)

    def read(self, topic: str, polled: Sequence[Records]) -> list[Readable] | None:
        """None while a schema is awaited. It has then waited a moment, and must be called again."""
        framed = [self._framed_rows(records) for records in polled]
        for records, rows in zip(polled, framed, strict=True):
            for row, (schema_id, _) in rows.items():
                is_known = schema_id in self._readers or schema_id in self._unknown
                if is_known or not _can_be_issued(schema_id):
                    continue
                if self._setup_advice:
                    self._refuse_for_setup(schema_id, _place(topic, records, row))
                elif not self._fetch(schema_id, topic, records, row):
                    return None
        readable = [self._readable(*each) for each in zip(polled, framed, strict=True)]
        self._unknown.clear()
        self.is_failing = False
        return readable

    def _framed_rows(self, records: Records) -> dict[int, Framed]:
        """By row, the records that need a schema."""
        found = {}
        for row, (value, headers) in enumerate(zip(records.values, records.headers, strict=True)):
            if not value or (value[0] and not headers):
                continue
            # Where Avro cannot be read, what begins as JSON is left to the decoder, even if broken.
            start = 0 if value[0] else REGISTRY_PREFIX
            if self._setup_advice and value.startswith(b'{"', start):
                continue
            if framed := unframe(value, headers):
                found[row] = framed
        return found

    def _refuse_for_setup(self, schema_id: SchemaId, place: str) -> None:
        """Without the schema, Avro cannot be told from other binary that begins with a zero."""
        problem = (
            f"the record looks like Avro in Schema Registry's format (schema {schema_id}). "
            f"To read it, {self._setup_advice}"
        )
        if not self._accept_loss:
            raise MotifstreamError(
                f"stopped at {place}: {problem}. If it is not Avro, {_ACCEPT_LOSS}"
            )
        self._unknown[schema_id] = problem

    def _fetch(self, schema_id: SchemaId, topic: str, records: Records, row: int) -> bool:
        """The request has its own thread, so that a silent registry holds up no stop or check."""
        if self._asked is None or self._asked[0] != schema_id:
            if time.monotonic() < self._retry_at:
                time.sleep(_WAIT_SECONDS)
                return False
            self._asked = schema_id, in_background(partial(self._registry.fetch, schema_id, topic))
        if not wait([request := self._asked[1]], _WAIT_SECONDS).done:
            return False
        self._asked = None
        place = _place(topic, records, row)
        try:
            self._readers[schema_id] = self._reader_for(request.result(), schema_id, place)
        except TransientError as error:
            self._not_found_since.clear()
            return self._retry_later(error, place)
        except NotFoundError as error:
            if not self._give_up(error, schema_id, records.timestamps[row], place):
                return self._retry_later(error, place)
            self._unknown[schema_id] = str(error)
        self.is_failing, self._delay = False, _FIRST_DELAY
        return True

    def _retry_later(self, error: MotifstreamError, place: str) -> bool:
        _log.warning("%s; the record at %s waits, trying again in %g s", error, place, self._delay)
        self.is_failing, self._retry_at = True, time.monotonic() + self._delay
        self._delay = min(2 * self._delay, _LONGEST_DELAY)
        return False

    def _give_up(
        self, error: NotFoundError, schema_id: SchemaId, timestamp: int, place: str
    ) -> bool:
        """Whether to refuse the record. If that is not allowed, it raises after waiting in vain."""
        since = self._not_found_since.setdefault(schema_id, time.monotonic())
        has_waited = time.monotonic() - since >= _NOT_FOUND_SECONDS
        if self._accept_loss and isinstance(error, UnknownSchemaError):
            # Only a recent record can have a schema that has yet to reach this replica.
            return has_waited or time.time() - timestamp / 1000 >= _NOT_FOUND_SECONDS
        if not has_waited:
            return False
        advice = "Check the path in its URL"
        if isinstance(error, UnknownSchemaError):
            advice = (
                "Check that it is the registry that the producers use. If the record is not Avro, "
                f"or its schema is gone for good, {_ACCEPT_LOSS}"
            )
        raise MotifstreamError(f"cannot read the record at {place}: {error}. {advice}")

    def _reader_for(self, registered: Registered, schema_id: SchemaId, place: str) -> _Reader:
        if registered.kind == "JSON":
            return None
        not_avro = f"the record's schema, {schema_id}, is not Avro or JSON; Protobuf is not read"
        if registered.kind != "AVRO":
            return not_avro
        try:
            schema, *references = map(json.loads, (registered.text, *registered.references))
        except ValueError:  # some registries do not give the kind
            return not_avro
        import_fastavro()  # a broken install is no fault of the schema
        try:
            return AvroSchema(schema, references, self._wanted)
        except InputError as error:
            problem = f"schema {schema_id} of {self._registry.name} cannot be used: {error}"
        if self._accept_loss:
            return problem
        raise MotifstreamError(
            f"cannot read the record at {place}: {problem}. To go on, {_ACCEPT_LOSS}"
        )

    def _readable(self, records: Records, framed: Mapping[int, Framed]) -> Readable:
        values, reasons = list(records.values), {}
        for row, each in framed.items():
            try:
                values[row] = self._transcoded(*each)
            except InputError as error:
                values[row], reasons[row] = b"", str(error)
        return Readable(values, reasons)

    def _transcoded(self, schema_id: SchemaId, payload: bytes) -> bytes:
        if not _can_be_issued(schema_id):
            raise InputError(
                "the record begins with a zero, but no four-byte schema id follows it, as in "
                "Confluent's wire format"
            )
        reader = self._unknown.get(schema_id) or self._readers[schema_id]
        if isinstance(reader, str):
            raise InputError(reader)
        if reader is None:
            return payload
        try:
            return reader.to_msgpack(payload)
        except InputError as error:
            raise InputError(f"with Avro schema {schema_id}, {error}") from None


def _setup_advice(properties: Mapping[str, str]) -> str:
    """What the user must do before Avro can be read. It is empty if nothing is missing."""
    steps = []
    if find_spec("fastavro") is None:
        steps.append("pip install 'motifstream[avro]'")
    if not properties.get(URL):
        steps.append("give --schema-registry")
    return " and ".join(steps)


def _place(topic: str, records: Records, row: int) -> str:
    return f"offset {records.offsets[row]} of {topic}, partition {records.partition}"


def _can_be_issued(schema_id: SchemaId) -> bool:
    return not isinstance(schema_id, int) or 0 < schema_id < 2**31
