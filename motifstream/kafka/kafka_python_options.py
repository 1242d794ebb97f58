"""librdkafka's property names, turned into kafka-python's keyword arguments."""

import ssl
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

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
        options["ssl_context"] = _tls_context(properties)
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


def _tls_context(properties: Mapping[str, str]) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if properties.get("ssl.endpoint.identification.algorithm") == "none":
        context.check_hostname = False
    if properties.get("enable.ssl.certificate.verification", "").lower() == "false":
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    steps = {
        "the trusted certificates (ssl.ca.location)": _load_trust,
        "the client's certificate and key (ssl.key.location, ssl.key.password)": _load_identity,
        "ssl.cipher.suites": _set_ciphers,
    }
    for subject, step in steps.items():
        try:
            step(context, properties)
        except OSError as error:
            raise InputError(f"cannot load {subject}: {error.strerror or error}") from None
    return context


def _load_trust(context: ssl.SSLContext, properties: Mapping[str, str]) -> None:
    location = properties.get("ssl.ca.location", "probe")  # librdkafka's word for the system's
    if "ssl.ca.pem" in properties:
        context.load_verify_locations(cadata=properties["ssl.ca.pem"])
    elif location == "probe":
        context.load_default_certs()
    elif Path(location).is_dir():
        context.load_verify_locations(capath=location)
    else:
        context.load_verify_locations(cafile=location)
    if "ssl.crl.location" in properties:
        context.load_verify_locations(cafile=properties["ssl.crl.location"])
        context.verify_flags |= ssl.VERIFY_CRL_CHECK_LEAF


def _load_identity(context: ssl.SSLContext, properties: Mapping[str, str]) -> None:
    # The ssl module takes a key only from a file; this folder is private and gone at once.
    with tempfile.TemporaryDirectory() as folder:
        paths = {}
        for part in ("certificate", "key"):
            paths[part] = properties.get(f"ssl.{part}.location")
            if pem := properties.get(f"ssl.{part}.pem"):
                Path(folder, part).write_text(pem, encoding="utf-8")
                paths[part] = str(Path(folder, part))
        if certificate := paths["certificate"] or paths["key"]:
            # An empty password, where none is given, keeps OpenSSL from prompting for one.
            password = properties.get("ssl.key.password", "")
            context.load_cert_chain(certificate, paths["key"], password)


def _set_ciphers(context: ssl.SSLContext, properties: Mapping[str, str]) -> None:
    if "ssl.cipher.suites" in properties:
        context.set_ciphers(properties["ssl.cipher.suites"])
