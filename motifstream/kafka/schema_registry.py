"""Fetching schemas by id from a registry that has Confluent's API."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import quote
from uuid import UUID

from motifstream.kafka import java_properties
from motifstream.kafka.errors import RefusedError, TransientError
from motifstream.kafka.json_http import Answer, ask, public_url
from motifstream.kafka.registry_login import RegistryLogin
from motifstream.kafka.tls import tls_context
from motifstream.stream.errors import MotifstreamError

URL = "schema.registry.url"
_PREFIX = "schema.registry."
_ACCEPT = "application/vnd.schemaregistry.v1+json, application/json"
_NOT_FOUND_CODES = (40401, 40402, 40403)  # of a subject, a version and a schema
_CONTEXT = re.compile(r":\.[^:]*:")  # as in the subject ":.staging:edges-value"


class NotFoundError(MotifstreamError):
    """The answer was 404. From a proxy or a wrong path, that says nothing of the id."""


class UnknownSchemaError(NotFoundError):
    """The registry itself says that it lacks the schema, or one that the schema refers to."""


class Registered(NamedTuple):
    """A schema as the registry holds it."""

    kind: str  # AVRO, JSON or PROTOBUF
    text: str
    references: list[str]  # their texts, each after those that it refers to


class SchemaRegistry:
    """A registry's client, set up from a connection's properties.

    Several URLs are replicas of one registry, and are tried in turn.
    """

    def __init__(self, properties: Mapping[str, str]) -> None:
        own = {name.removeprefix(_PREFIX): value for name, value in properties.items()}
        self._replicas = [
            (public_url(url, f"--schema-registry or {URL}"), url)
            for url in properties[URL].split(",")
        ]
        self._login = RegistryLogin(own)
        self.name = f"the schema registry at {self._replicas[0][0]}"
        tls = {
            name.removeprefix(_PREFIX): value
            for name, value in properties.items()
            if name.startswith(f"{_PREFIX}ssl.")
        }
        self._context = tls_context(dict(java_properties.translate(tls))) if tls else None

    def fetch(self, schema_id: int | UUID, topic: str) -> Registered:
        found = self._get_by_id(schema_id, topic)
        kind, texts = str(found.get("schemaType") or "AVRO"), list[str]()
        if kind == "AVRO":
            self._add_references(found, texts, set())
        return Registered(kind, found["schema"], texts)

    def _get_by_id(self, schema_id: int | UUID, topic: str) -> dict[str, Any]:
        """A number means another schema in each context. The topic's subject selects the right one.

        Some registries refuse the subject where producers name theirs in another way.
        """
        what = f"schema {schema_id}"
        if isinstance(schema_id, UUID):
            return self._get(f"schemas/guids/{schema_id}", what)
        try:
            return self._get(f"schemas/ids/{schema_id}?subject={topic}-value", what)
        except (UnknownSchemaError, RefusedError):
            return self._get(f"schemas/ids/{schema_id}", what)

    def _add_references(self, schema: dict[str, Any], texts: list[str], seen: set[str]) -> None:
        """Of two references with one name, the first counts, even if their versions differ.

        Confluent's Java serializer resolves them so, and the data is laid out as it did.
        """
        context = _CONTEXT.match(str(schema.get("subject")))
        for reference in schema.get("references") or ():
            subject, version = (str(reference.get(key)) for key in ("subject", "version"))
            if context and not _CONTEXT.match(subject):
                subject = context[0] + subject
            path = f"subjects/{quote(subject, safe='')}/versions/{quote(version, safe='')}"
            name = str(reference.get("name") or path)
            if seen.isdisjoint((name, path)):
                seen.update((name, path))
                # Old records can still need a version that has been soft-deleted.
                found = self._get(f"{path}?deleted=true", f"version {version} of {subject!r}")
                self._add_references(found | {"subject": subject}, texts, seen)
                texts.append(found["schema"])

    def _get(self, path: str, what: str) -> dict[str, Any]:
        failures: list[MotifstreamError] = []
        for url, given_url in self._replicas:
            service = f"the schema registry at {url}"
            headers = {"Accept": _ACCEPT, **self._login.headers(given_url)}
            try:
                return _schema_in(
                    ask(service, f"{url}/{path}", headers, self._context), service, what
                )
            except (TransientError, NotFoundError) as error:
                failures.append(error)
        # A replica that is down may be the one that has it.
        raise next((each for each in failures if isinstance(each, TransientError)), failures[0])


def _schema_in(answer: Answer, service: str, what: str) -> dict[str, Any]:
    status, body = answer
    if status == 200 and isinstance(body.get("schema"), str):
        return body
    if status == 200:  # such as a proxy's maintenance page
        raise TransientError(f"{service} answered with something other than a schema")
    if status == 404 and body.get("error_code") in _NOT_FOUND_CODES:
        raise UnknownSchemaError(f"{service} does not have {what}")
    if status == 404:
        raise NotFoundError(f"{service} answered HTTP 404, and not as a registry does")
    advice = "; check basic.auth.user.info or bearer.auth.*" if status in (401, 403) else ""
    raise RefusedError(f"{service} refused to give {what} (HTTP {status}){advice}")
