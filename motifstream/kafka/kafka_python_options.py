"""librdkafka's property names, turned into kafka-python's keyword arguments."""

from collections.abc import Mapping
from typing import Any

from motifstream.kafka.tls import tls_context
from motifstream.stream.errors import InputError

_RENAMED = {
    "fetch.wait.max.ms": "fetch_max_wait_ms",
    "message.max.bytes": "max_request_size",
    "message.timeout.ms": "delivery_timeout_ms",
    "receive.message.max.bytes": "receive_message_max_bytes",
    "sasl.password": "sasl_plain_password",
    "sasl.username": "sasl_plain_username",
    "socket.receive.buffer.bytes": "receive_buffer_bytes",
    "socket.send.buffer.bytes": "send_buffer_bytes",
}
_TEXT = {
    "client_dns_lookup",
    "client_id",
    "client_rack",
    "compression_type",
    "sasl_kerberos_service_name",
    "sasl_mechanism",
    "sasl_plain_password",
    "sasl_plain_username",
    "security_protocol",
}
_NUMBER_ENDINGS = ("_ms", "_bytes", "_size", "retries")
_TLS = {
    "enable.ssl.certificate.verification",
    "ssl.ca.location",
    "ssl.ca.pem",
    "ssl.certificate.location",
    "ssl.certificate.pem",
    "ssl.cipher.suites",
    "ssl.crl.location",
    "ssl.endpoint.identification.algorithm",
    "ssl.key.location",
    "ssl.key.password",
    "ssl.key.pem",
}


def translate(properties: Mapping[str, str], role: str) -> dict[str, Any]:
    if not properties:
        return {}
    if "ssl.keystore.location" in properties:
        raise InputError(
            "ssl.keystore.location: kafka-python reads only PEM. Use --client confluent-kafka, "
            "or convert it: openssl pkcs12 -in STORE -out client.pem"
        )
    accepted = _accepted_keywords()
    options: dict[str, Any] = {}
    for name, value in properties.items():
        if name in _TLS:
            continue
        keyword = _RENAMED.get(name, name.replace(".", "_"))
        known = any(keyword in keywords for keywords in accepted.values())
        if not known or not (keyword in _TEXT or keyword.endswith(_NUMBER_ENDINGS)):
            raise InputError(f"kafka-python has no client property {name}")
        if keyword in accepted[role]:
            options[keyword] = value if keyword in _TEXT else _number(name, value)
    if options.get("compression_type") == "none":
        options["compression_type"] = None
    if options.get("security_protocol", "").endswith("SSL"):
        options["ssl_context"] = tls_context(properties)
    return options


def _accepted_keywords() -> dict[str, Mapping[str, Any]]:
    from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer

    return {
        "admin": KafkaAdminClient.DEFAULT_CONFIG,
        "consumer": KafkaConsumer.DEFAULT_CONFIG,
        "producer": KafkaProducer.DEFAULT_CONFIG,
    }


def _number(name: str, value: str) -> int:
    try:
        return int(value)
    except ValueError:
        raise InputError(f"the client property {name} must be a whole number") from None
