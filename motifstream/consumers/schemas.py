"""The schemas of a topic's records: fetched once each, and waited for if the registry is down."""

import json
import logging
import math
import time
from collections.abc import Collection, Sequence
from concurrent.futures import Future, wait
from functools import cached_property, partial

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
from motifstream.stream.codec.decoding.parsing import REGISTRY_PREFIX, needed_schema
from motifstream.stream.errors import InputError, MotifstreamError

_log = logging.getLogger(__name__)

_WAIT_SECONDS = 0.1
_FIRST_DELAY, _LONGEST_DELAY = 0.25, 8.0
_NOT_FOUND_SECONDS = 30.0  # a replica may be behind, or a proxy be between two routes
_ISSUED_IDS = range(1, 2**31)
_ACCEPT_LOSS = "start once with --accept-loss to send such records to the dead letters"

# What reads a schema's records: Avro's schema, None for JSON, or else the reason why nothing can.
_Reader = AvroSchema | str | None


class Schemas:
    """Turns records in Schema Registry's wire format into ones that need no schema.

    A record is refused only for what is certain. A registry that lacks an id may be the wrong one,
    or have lost its data, so that raises unless `accept_loss` is set. `wanted` has the names of the
    fields that will be read.
    """

    def __init__(
        self, connection: Connection, wanted: Collection[str] = (), accept_loss: bool = False
    ) -> None:
        self._connection = connection
        self._wanted = wanted
        self._accept_loss = accept_loss
        self._readers: dict[int, _Reader] = {}
        self._unknown: dict[int, str] = {}  # for one poll only, since an id may yet be registered
        self._asked: tuple[int, Future[Registered]] | None = None
        self._not_found_since: dict[int, float] = {}
        self._delay, self._retry_at = _FIRST_DELAY, -math.inf
        self._is_awaiting = False
        self.is_failing = False  # the last request failed, and will be tried again

    @classmethod
    def of(
        cls,
        connection: Connection,
        url: str | None,
        wanted: Collection[str] = (),
        accept_loss: bool = False,
    ) -> "Schemas | None":
        """None without a registry. `url` is --schema-registry, which is checked at once.

        A registry that only a client file names is left alone until a record needs it, since
        vendors put one in every file.
        """
        if url is not None:
            connection = connection.with_registry({URL: url})
            SchemaRegistry(connection.registry)
            import_fastavro()
        return cls(connection, wanted, accept_loss) if connection.registry.get(URL) else None

    @cached_property
    def _registry(self) -> SchemaRegistry:
        return SchemaRegistry({**self._connection.properties, **self._connection.registry})

    def look_up(self, topic: str, polled: Sequence[Records]) -> bool:
        """Whether these records are ready for `transcode`. If not, it has waited for a moment."""
        if not self._is_awaiting:
            self._unknown.clear()
        self._is_awaiting = True
        for records in polled:
            for offset, value in zip(records.offsets, records.values, strict=True):
                if (schema_id := self._missing_id(value)) is not None:
                    place = f"offset {offset} of {topic}, partition {records.partition}"
                    if not self._fetch(schema_id, place):
                        return False
        self._is_awaiting = self.is_failing = False
        return True

    def _missing_id(self, value: bytes | None) -> int | None:
        if not value or value[0] or int.from_bytes(value[1:REGISTRY_PREFIX]) in self._readers:
            return None
        schema_id = needed_schema(value)
        is_missing = schema_id and schema_id in _ISSUED_IDS and schema_id not in self._unknown
        return schema_id if is_missing else None

    def _fetch(self, schema_id: int, place: str) -> bool:
        """The request has its own thread, so that a silent registry holds up no stop or check."""
        if self._asked is None or self._asked[0] != schema_id:
            if time.monotonic() < self._retry_at:
                time.sleep(_WAIT_SECONDS)
                return False
            self._asked = schema_id, in_background(partial(self._registry.fetch, schema_id))
        if not wait([request := self._asked[1]], _WAIT_SECONDS).done:
            return False
        self._asked = None
        try:
            self._readers[schema_id] = self._reader_for(request.result(), schema_id, place)
        except TransientError as error:
            self._not_found_since.clear()
            return self._retry_later(error, place)
        except NotFoundError as error:
            if not (self._accept_loss and isinstance(error, UnknownSchemaError)):
                self._check_patience(error, schema_id, place)
                return self._retry_later(error, place)
            self._unknown[schema_id] = str(error)
        self.is_failing, self._delay = False, _FIRST_DELAY
        return True

    def _retry_later(self, error: MotifstreamError, place: str) -> bool:
        _log.warning("%s; the record at %s waits, trying again in %g s", error, place, self._delay)
        self.is_failing, self._retry_at = True, time.monotonic() + self._delay
        self._delay = min(2 * self._delay, _LONGEST_DELAY)
        return False

    def _check_patience(self, error: NotFoundError, schema_id: int, place: str) -> None:
        since = self._not_found_since.setdefault(schema_id, time.monotonic())
        if time.monotonic() - since < _NOT_FOUND_SECONDS:
            return
        advice = "Check the path in its URL"
        if isinstance(error, UnknownSchemaError):
            advice = (
                "Check that it is the registry that the producers use. If the record is not Avro, "
                f"or its schema is gone for good, {_ACCEPT_LOSS}"
            )
        raise MotifstreamError(f"cannot read the record at {place}: {error}. {advice}")

    def _reader_for(self, registered: Registered, schema_id: int, place: str) -> _Reader:
        if registered.kind == "JSON":
            return None
        not_avro = f"the record's schema, {schema_id}, is not Avro or JSON; Protobuf is not read"
        if registered.kind != "AVRO":
            return not_avro
        try:
            schema, *references = map(json.loads, (registered.text, *registered.references))
        except ValueError:  # some registries do not give the kind
            return not_avro
        import_fastavro()  # a missing extra is no fault of the schema
        try:
            return AvroSchema(schema, references, self._wanted)
        except InputError as error:
            problem = f"schema {schema_id} of {self._registry.name} cannot be used: {error}"
        if self._accept_loss:
            return problem
        raise MotifstreamError(
            f"cannot read the record at {place}: {problem}. To go on, {_ACCEPT_LOSS}"
        )

    def transcode(
        self, values: Sequence[bytes | None]
    ) -> tuple[list[bytes | None], dict[int, str]]:
        """The values with Avro as MessagePack; and by row, why any could not be read.

        Such a value is given as an empty one, which no decoder accepts.
        """
        readable, reasons = list(values), {}
        for row, value in enumerate(values):
            if value and (schema_id := needed_schema(value)) is not None:
                try:
                    readable[row] = self._transcoded(value, schema_id)
                except InputError as error:
                    readable[row], reasons[row] = b"", str(error)
        return readable, reasons

    def _transcoded(self, value: bytes, schema_id: int) -> bytes:
        if schema_id not in _ISSUED_IDS:
            raise InputError(
                "the record begins with a zero, but no four-byte schema id follows it, as in "
                "Confluent's wire format"
            )
        reader = self._unknown.get(schema_id) or self._readers[schema_id]
        if isinstance(reader, str):
            raise InputError(reader)
        if reader is None:
            return value[REGISTRY_PREFIX:]
        try:
            return reader.to_msgpack(value[REGISTRY_PREFIX:])
        except InputError as error:
            raise InputError(f"with Avro schema {schema_id}, {error}") from None
