"""Fetching schemas by id from a registry that has Confluent's API."""

from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urlsplit

from motifstream.kafka import java_properties
from motifstream.kafka.errors import RefusedError, TransientError
from motifstream.kafka.json_http import Answer, ask, basic_authorization, public_url
from motifstream.kafka.tls import tls_context
from motifstream.stream.errors import InputError, MotifstreamError

URL = "schema.registry.url"
_PREFIX = "schema.registry."
_ACCEPT = "application/vnd.schemaregistry.v1+json, application/json"
_NOT_FOUND_CODES = (40401, 40402, 40403)  # of a subject, a version and a schema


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
            (public_url(url, f"--schema-registry or {URL}"), _headers(url, own))
            for url in properties[URL].split(",")
        ]
        self.name = f"the schema registry at {self._replicas[0][0]}"
        tls = {
            name.removeprefix(_PREFIX): value
            for name, value in properties.items()
            if name.startswith(f"{_PREFIX}ssl.")
        }
        self._context = tls_context(dict(java_properties.translate(tls))) if tls else None

    def fetch(self, schema_id: int) -> Registered:
        found = self._get(f"schemas/ids/{schema_id}", f"schema {schema_id}")
        kind, texts = str(found.get("schemaType") or "AVRO"), list[str]()
        if kind == "AVRO":
            self._add_references(found, texts, set())
        return Registered(kind, found["schema"], texts)

    def _add_references(self, schema: dict[str, Any], texts: list[str], seen: set[str]) -> None:
        for reference in schema.get("references") or ():
            subject, version = (str(reference.get(key)) for key in ("subject", "version"))
            path = f"subjects/{quote(subject, safe='')}/versions/{quote(version, safe='')}"
            if path not in seen:
                seen.add(path)
                # Old records can still need a version that has been soft-deleted.
                found = self._get(f"{path}?deleted=true", f"version {version} of {subject!r}")
                self._add_references(found, texts, seen)
                texts.append(found["schema"])

    def _get(self, path: str, what: str) -> dict[str, Any]:
        failures: list[MotifstreamError] = []
        for url, headers in self._replicas:
            service = f"the schema registry at {url}"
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
    advice = "; check basic.auth.user.info or bearer.auth.token" if status in (401, 403) else ""
    raise RefusedError(f"{service} refused to give {what} (HTTP {status}){advice}")


def _headers(url: str, properties: Mapping[str, str]) -> dict[str, str]:
    parts, headers = urlsplit(url.strip()), {"Accept": _ACCEPT}
    if properties.get("bearer.auth.credentials.source", "STATIC_TOKEN") != "STATIC_TOKEN":
        raise InputError("bearer.auth.credentials.source: only STATIC_TOKEN is supported")
    if properties.get("basic.auth.credentials.source") == "SASL_INHERIT":
        user, password = (properties.get(f"sasl.{part}", "") for part in ("username", "password"))
    elif parts.username:
        user, password = unquote(parts.username), unquote(parts.password or "")
    else:
        user, _, password = properties.get("basic.auth.user.info", "").partition(":")
    if user:
        headers["Authorization"] = basic_authorization(user, password)
    elif token := properties.get("bearer.auth.token"):
        headers["Authorization"] = f"Bearer {token}"
    return headers
