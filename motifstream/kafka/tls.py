"""A TLS context from properties under librdkafka's names."""

import ssl
import tempfile
from collections.abc import Mapping
from pathlib import Path

from motifstream.stream.errors import InputError


def tls_context(properties: Mapping[str, str]) -> ssl.SSLContext:
    if "ssl.keystore.location" in properties:
        raise InputError(
            "this key store must be PEM. Convert it: openssl pkcs12 -in STORE -out client.pem"
        )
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
