"""The Java client's security properties, turned into librdkafka's."""

import re
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path

from motifstream.stream.errors import InputError

MSK_IAM = "AWS_MSK_IAM"

_JAVA_ONLY = re.compile(r"sasl\.jaas\.config|ssl\.truststore\..*|ssl\.keystore\.(type|key|cert.*)")
_INLINE_PEM = {
    "ssl.truststore.certificates": "ssl.ca.pem",
    "ssl.keystore.certificate.chain": "ssl.certificate.pem",
    "ssl.keystore.key": "ssl.key.pem",
}
_DECIDED_BY_CONTENT = ("ssl.truststore.type", "ssl.truststore.password", "ssl.keystore.type")
_HANDLERS = (
    "sasl.login.callback.handler.class",
    "sasl.client.callback.handler.class",
    "sasl.oauthbearer.jwt.retriever.class",
)
# Kafka's own classes for client credentials, before and since version 4.1, and AWS's two.
_KNOWN_HANDLER = re.compile(
    r"(.*\.)?((OAuthBearerLogin|IAMClient|IAMOAuthBearerLogin)CallbackHandler"
    r"|(ClientCredentials|Default)JwtRetriever)"
)
_OAUTH_OPTIONS = {
    "clientId": "sasl.oauthbearer.client.id",
    "clientSecret": "sasl.oauthbearer.client.secret",
    "scope": "sasl.oauthbearer.scope",
}
_AWS_OPTIONS = {
    "awsProfileName": "aws.profile",
    "awsRoleArn": "aws.role.arn",
    "awsRoleSessionName": "aws.role.session.name",
}
_UNUSED_AWS_OPTIONS = ("awsDebugCreds", "awsStsRegion", "awsMaxRetries", "awsMaxBackOffTimeMs")
_JAAS_OPTION = re.compile(
    r"""([\w.]+)\s*=\s*(?:"((?:\\.|[^"\\])*)"|'((?:\\.|[^'\\])*)'|([^\s;]+))"""
)
_PEM_BLOCK = re.compile(r"-----BEGIN ([A-Z0-9 ]+)-----([A-Za-z0-9+/=\s]*)-----END \1-----")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", "f": "\f"}
_JKS_MAGIC = b"\xfe\xed\xfe\xed"


def is_java(properties: Mapping[str, str]) -> bool:
    """Whether the names are Java's. Its files use backslash escapes, and librdkafka's do not."""
    return any(_JAVA_ONLY.fullmatch(name) for name in properties)


def unescape(value: str) -> str:
    def character(match: re.Match[str]) -> str:
        escaped = match[1]
        return chr(int(escaped[1:], 16)) if len(escaped) > 1 else _ESCAPES.get(escaped, escaped)

    return re.sub(r"\\(u[0-9a-fA-F]{4}|.)", character, value)


def translate(properties: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    # AWS's Java library has a second form, under the mechanism OAUTHBEARER.
    is_iam = any("IAMOAuthBearer" in properties.get(name, "") for name in _HANDLERS)
    for name, value in properties.items():
        if name == "sasl.jaas.config":
            yield from _login(value)
        elif name in _HANDLERS:
            if not _KNOWN_HANDLER.fullmatch(value.strip()):
                raise InputError(f"{name}: {value} is a Java class that has no counterpart here")
        elif name in ("sasl.mechanism", "sasl.mechanisms") and is_iam:
            yield name, MSK_IAM
        elif name in _INLINE_PEM or name in _INLINE_PEM.values():
            yield _INLINE_PEM.get(name, name), _rewrap_pem(name, value)
        elif name == "ssl.truststore.location":
            yield "ssl.ca.location", _trust_store(value)
        elif name == "ssl.keystore.location":
            yield from _key_store(value)
        elif name == "ssl.endpoint.identification.algorithm":
            yield name, value.strip().lower() or "none"
        elif name not in _DECIDED_BY_CONTENT:
            yield name, value


def _login(jaas: str) -> Iterator[tuple[str, str]]:
    options = {name: unescape("".join(forms)) for name, *forms in _JAAS_OPTION.findall(jaas)}
    if re.match(r"\s*\S*(OAuthBearer|IAM)LoginModule", jaas):
        yield from _token_login(options)
    elif re.search(r"(Plain|Scram)LoginModule", jaas) and {"username", "password"} <= set(options):
        yield "sasl.username", options["username"]
        yield "sasl.password", options["password"]
    else:
        raise InputError(
            "sasl.jaas.config must name PlainLoginModule or ScramLoginModule, with a username and "
            "a password, or else OAuthBearerLoginModule or IAMLoginModule"
        )


def _token_login(options: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """An option that is not known is refused, since it may choose whom to log in as."""
    names, extensions = _OAUTH_OPTIONS | _AWS_OPTIONS, []
    for option, value in options.items():
        if option in names:
            yield names[option], value
        elif option.startswith("extension_"):
            extensions.append(f"{option.removeprefix('extension_')}={value}")
        elif option == "ssl.truststore.location":  # here, it is the token endpoint's
            yield "https.ca.location", _trust_store(value)
        elif option not in (*_UNUSED_AWS_OPTIONS, *_DECIDED_BY_CONTENT):
            raise InputError(f"sasl.jaas.config: the option {option} is not supported")
    if extensions:
        yield "sasl.oauthbearer.extensions", ",".join(extensions)


def _rewrap_pem(name: str, text: str) -> str:
    """Restore the line breaks that a properties file drops and OpenSSL insists on."""
    text = text.replace("\\n", "\n")
    if "-----BEGIN" not in text:
        raise InputError(f"{name} holds no PEM text")
    lines = []
    for kind, body in _PEM_BLOCK.findall(text):
        wrapped = textwrap.wrap("".join(body.split()), 64)
        lines += [f"-----BEGIN {kind}-----", *wrapped, f"-----END {kind}-----"]
    return "".join(f"{line}\n" for line in lines) or text


def _content(name: str, path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{name}: cannot read {path}: {error.strerror}") from None


def _trust_store(path: str) -> str:
    if b"-----BEGIN" not in _content("ssl.truststore.location", path):
        raise InputError(
            f"ssl.truststore.location: {path} is not PEM. "
            "Convert it: keytool -list -rfc -keystore STORE > ca.pem"
        )
    return path


def _key_store(path: str) -> Iterator[tuple[str, str]]:
    content = _content("ssl.keystore.location", path)
    if content.startswith(_JKS_MAGIC):
        raise InputError(
            f"ssl.keystore.location: {path} is a JKS store. Convert it: keytool -importkeystore "
            "-srckeystore STORE -destkeystore client.p12 -deststoretype PKCS12, "
            "then openssl pkcs12 -in client.p12 -out client.pem"
        )
    if b"-----BEGIN" in content:
        yield "ssl.certificate.location", path
        yield "ssl.key.location", path
    else:
        yield "ssl.keystore.location", path  # PKCS #12, which librdkafka reads
