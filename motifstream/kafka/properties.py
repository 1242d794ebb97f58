"""Client properties: reading them, refusing the unsafe ones, and sorting them by role."""

import logging
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from motifstream.kafka import java_properties
from motifstream.stream.errors import InputError

_log = logging.getLogger(__name__)

PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
PASSWORD_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")

_NAME = re.compile(r"[a-z][a-z0-9_]*(\.[a-z0-9_]+)*")
_ROLE_PREFIX = re.compile(r"(consumer|producer|admin)\.")
_SECRET = re.compile(
    r"password|passphrase|secret|key\.pem|keystore\.key|oauthbearer\.config|user\.info|auth\.token"
)
_REGISTRY = re.compile(r"(schema\.registry|basic\.auth|bearer\.auth)\..*")
_SYNONYMS = {
    "compression.codec": "compression.type",
    "delivery.timeout.ms": "message.timeout.ms",
    "fetch.max.wait.ms": "fetch.wait.max.ms",
    "fetch.message.max.bytes": "max.partition.fetch.bytes",
    "max.in.flight": "max.in.flight.requests.per.connection",
    "max.request.size": "message.max.bytes",
    "message.send.max.retries": "retries",
    "metadata.broker.list": "bootstrap.servers",
    "queue.buffering.max.ms": "linger.ms",
    "receive.buffer.bytes": "socket.receive.buffer.bytes",
    "request.required.acks": "acks",
    "sasl.mechanisms": "sasl.mechanism",
    "sasl.oauthbearer.client.credentials.client.id": "sasl.oauthbearer.client.id",
    "sasl.oauthbearer.client.credentials.client.secret": "sasl.oauthbearer.client.secret",
    "send.buffer.bytes": "socket.send.buffer.bytes",
    "ssl.enabled.protocols": "ssl.protocol",
}
# For each property that exactly-once rests on: the values that are safe, and what others would do.
_GUARDED = {
    "acks": ("all|-1", "a write could be lost with its broker"),
    "allow.auto.create.topics": ("false", "a deleted topic could come back empty"),
    "auto.commit.enable": ("false", "offsets would be committed outside the transaction"),
    "auto.offset.reset": ("error|none", "records lost to retention would be skipped in silence"),
    "check.crcs": ("true", "a damaged record could be read as sound"),
    "enable.auto.commit": ("false", "offsets would be committed outside the transaction"),
    "enable.auto.offset.store": ("false", "offsets would be stored outside the transaction"),
    "enable.idempotence": ("true", "a retry could double or reorder events"),
    "enable.partition.eof": (None, "the end of a topic is found by position"),
    "group.id": (None, "the group is named by --name"),
    "group.instance.id": (None, "workers that share it would fence each other"),
    "group.protocol": ("classic", "workers rely on the classic protocol's fencing"),
    "isolation.level": ("read_committed", "aborted events would be read"),
    "max.in.flight.requests.per.connection": ("[1-5]", "a retry could reorder events"),
    "partition.assignment.strategy": (None, "all workers must use the same one"),
    "queuing.strategy": ("fifo", "events would be reordered"),
    "retries": ("[1-9][0-9]*", "idempotent writes need retries"),
    "transactional.id": (None, "it is derived from --name, so that instances fence each other"),
}
# Cloud vendors put these in the files that they hand out, but neither client uses them.
_UNUSED = re.compile(
    r"(key|value)\.(de)?serializer|buffer\.memory"
    r"|max\.poll\.records|max\.block\.ms|default\.api\.timeout\.ms|ssl\.protocol"
    # `tokens.py` has its own times for renewing and retrying, and leaves a token to the broker to
    # check.
    r"|sasl\.login\.(retry\.backoff\.(max\.)?ms|refresh\.(window\.(factor|jitter)"
    r"|(buffer|min\.period)\.seconds))"
    r"|sasl\.oauthbearer\.(clock\.skew\.seconds|expected\.(audience|issuer)|jwks\.endpoint\..*"
    r"|scope\.claim\.name)"
)
_ONE_ROLE = {
    "consumer": re.compile(
        r"fetch\..*|queued\..*|max\.partition\.fetch\.bytes|session\.timeout\.ms"
        r"|heartbeat\.interval\.ms|max\.poll\.interval\.ms|client\.rack"
    ),
    "producer": re.compile(
        r"batch\..*|compression\..*|queue\.buffering\..*|linger\.ms|retries|request\.timeout\.ms"
        r"|message\.timeout\.ms|transaction\.timeout\.ms|partitioner|sticky\..*"
    ),
}


def read_file(path: Path) -> dict[str, str]:
    """A `key=value` file, as Kafka's own tools and kcat read. Errors never quote a line."""
    try:
        text = path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"--client-config: cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"--client-config: {path} is not UTF-8 text") from None
    properties = {}
    for number, line in _logical_lines(text):
        name, *value = re.split(r"\s*[=:]\s*", line, maxsplit=1)
        if not value or not _NAME.fullmatch(name):
            raise InputError(f"--client-config: line {number} of {path} is not key=value")
        properties[name] = value[0]
    if java_properties.is_java(properties):
        return {name: java_properties.unescape(value) for name, value in properties.items()}
    return properties


def _logical_lines(text: str) -> Iterator[tuple[int, str]]:
    lines = enumerate((line.strip() for line in text.split("\n")), start=1)
    for number, line in lines:
        if line and not line.startswith(("#", "!")):
            while (len(line) - len(line.rstrip("\\"))) % 2:
                line = line[:-1] + next(lines, (0, ""))[1]
            yield number, line


def parse_assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not _NAME.fullmatch(name.strip()):
        raise InputError("-X takes key=value, such as -X security.protocol=SASL_SSL")
    return name.strip(), value


def normalise(properties: Mapping[str, str]) -> dict[str, str]:
    """Checked properties under librdkafka's names. Of two names for one thing, the later wins."""
    result = {}
    for given, value in java_properties.translate(properties):
        prefix = match[0] if (match := _ROLE_PREFIX.match(given)) else ""
        name = _canonical(given.removeprefix(prefix))
        if name in _GUARDED:
            _check_guarded(given, name, value)
        if _UNUSED.fullmatch(name):
            _log.info("the client property %s has no use here and is ignored", given)
        elif _REGISTRY.fullmatch(name):
            continue
        elif name == "retries" or name not in {*_GUARDED, "bootstrap.servers"}:
            result[prefix + name] = value
    for name in ("security.protocol", "sasl.mechanism"):
        if name in result:
            result[name] = result[name].strip().upper()
    if "sasl.oauthbearer.token.endpoint.url" in result:
        result.setdefault("sasl.oauthbearer.method", "oidc")  # Java has no such property
    _check_security(result)
    return result


def of_registry(properties: Mapping[str, str]) -> dict[str, str]:
    """The properties that concern the schema registry, and no Kafka client."""
    own = for_role(properties, "consumer")
    return {name: value for name, value in own.items() if _REGISTRY.fullmatch(name)}


def _canonical(name: str) -> str:
    bare = name.removeprefix("topic.")  # librdkafka takes its topic settings with or without it
    return _SYNONYMS.get(bare, bare if bare in _GUARDED else name)


def _check_guarded(given: str, name: str, value: str) -> None:
    safe, consequence = _GUARDED[name]
    if safe is None or not re.fullmatch(safe, value.strip().lower()):
        raise InputError(
            f"the client property {given}={value} is refused, as it would break exactly-once "
            f"processing: {consequence}. Leave it out"
        )


def _check_security(properties: Mapping[str, str]) -> None:
    protocol = properties.get("security.protocol", "PLAINTEXT")
    if protocol not in PROTOCOLS:
        raise InputError(f"security.protocol must be one of {', '.join(PROTOCOLS)}")
    if "security.protocol" not in properties:
        # Both clients would pass over these settings and connect in the clear.
        for name in properties:
            if name.startswith(("ssl.", "sasl.")):
                raise InputError(f"{name} needs security.protocol: SSL, SASL_SSL or SASL_PLAINTEXT")
    if protocol.startswith("SASL"):
        if "sasl.mechanism" not in properties:
            mechanisms = ", ".join((*PASSWORD_MECHANISMS, "OAUTHBEARER", java_properties.MSK_IAM))
            raise InputError(f"{protocol} needs sasl.mechanism: {mechanisms}")
        has_login = properties.get("sasl.username") and properties.get("sasl.password")
        if properties["sasl.mechanism"] in PASSWORD_MECHANISMS and not has_login:
            raise InputError(
                f"{properties['sasl.mechanism']} needs sasl.username and sasl.password, "
                "or sasl.jaas.config"
            )


def for_role(properties: Mapping[str, str], role: str) -> dict[str, str]:
    """The properties for one kind of client. A name prefixed with `role` wins over a bare one."""
    foreign = [names for owner, names in _ONE_ROLE.items() if owner != role]
    shared = {
        name: value
        for name, value in properties.items()
        if not _ROLE_PREFIX.match(name) and not any(names.fullmatch(name) for names in foreign)
    }
    prefix = f"{role}."
    return shared | {
        name.removeprefix(prefix): value
        for name, value in properties.items()
        if name.startswith(prefix)
    }


def redact(text: str, properties: Mapping[str, str]) -> str:
    secrets = (value for name, value in properties.items() if value and _SECRET.search(name))
    for secret in sorted(secrets, key=len, reverse=True):
        text = text.replace(secret, "[hidden]")
    return text
