"""Tokens for SASL/OAUTHBEARER: from an OAuth 2.0 token endpoint, or signed for Amazon MSK."""

import os
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from threading import Lock
from typing import Any, NamedTuple
from urllib.parse import quote_plus, urlencode, urlsplit

from motifstream.extras import import_extra
from motifstream.kafka.errors import RefusedError, TransientError
from motifstream.kafka.java_properties import MSK_IAM
from motifstream.kafka.json_http import USUAL_SECONDS, ask, basic_authorization, public_url
from motifstream.kafka.tls import tls_context
from motifstream.stream.errors import InputError, MotifstreamError

_OAUTH = "sasl.oauthbearer."
_REQUIRED = tuple(_OAUTH + name for name in ("token.endpoint.url", "client.id", "client.secret"))
_URLENCODE = f"{_OAUTH}header.urlencode"
_TIMEOUTS = ("sasl.login.connect.timeout.ms", "sasl.login.read.timeout.ms")
JAVA_LOGIN_PROPERTIES = (_URLENCODE, *_TIMEOUTS)  # which neither client knows
_RENEW_AFTER = 0.5  # of a token's life; librdkafka asks again after 0.8 of what is left
_UNSTATED_LIFE_SECONDS = 60.0
_RETRY_SECONDS = 5.0
_MSK_HOST = re.compile(r"\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com")


class Token(NamedTuple):
    """A bearer token, and when it expires in epoch seconds."""

    value: str
    expires: float


class TokenSource(ABC):
    """Hands one token to all of a connection's clients, and renews it before it expires."""

    PROPERTIES: tuple[str, ...]  # those that it reads, and that the clients must not get

    def __init__(self) -> None:
        self.extensions: dict[str, str] = {}
        self._token: Token | None = None
        self._renew_at = 0.0
        self._lock = Lock()

    def token(self) -> Token:
        """While renewing fails, the old token serves for as long as it lasts."""
        with self._lock:
            now = time.time()
            if self._token is None or now >= min(self._renew_at, self._token.expires):
                try:
                    self._token = self._new_token()
                    self._renew_at = now + _RENEW_AFTER * (self._token.expires - now)
                except MotifstreamError:
                    if self._token is None or time.time() >= self._token.expires:
                        raise
                    self._renew_at = time.time() + _RETRY_SECONDS
            return self._token

    @abstractmethod
    def _new_token(self) -> Token: ...


class ClientCredentials(TokenSource):
    """OAuth 2.0's client credentials grant.

    librdkafka has its own, but its errors do not tell an endpoint that is down from a wrong secret.
    """

    PROPERTIES = (
        *_REQUIRED,
        *(_OAUTH + name for name in ("method", "scope", "extensions", "sub.claim.name")),
        *("https.ca.location", "https.ca.pem"),
        *JAVA_LOGIN_PROPERTIES,
    )

    def __init__(self, properties: Mapping[str, str]) -> None:
        super().__init__()
        url, client_id, secret = (properties[name] for name in _REQUIRED)
        self._url = public_url(url, "the token endpoint's property")
        self._service = f"the token endpoint {self._url}"
        if query := urlsplit(url).query:
            self._url += f"?{query}"
        if _is_true(properties, _URLENCODE):  # as RFC 6749 asks, and not every endpoint expects
            client_id, secret = quote_plus(client_id), quote_plus(secret)
        # urllib has one time limit for connecting and for reading, so the longer serves both.
        self._seconds = max(_seconds(properties, name) for name in _TIMEOUTS)
        self._headers = {
            "Accept": "application/json",
            "Authorization": basic_authorization(client_id, secret),
        }
        form = {"grant_type": "client_credentials", "scope": properties.get(f"{_OAUTH}scope")}
        self._form = urlencode({name: value for name, value in form.items() if value}).encode()
        self._context = tls_context(
            {
                name.replace("https.", "ssl."): value
                for name, value in properties.items()
                if name.startswith("https.")
            }
        )
        for pair in filter(None, properties.get(f"{_OAUTH}extensions", "").split(",")):
            name, _, value = pair.partition("=")
            self.extensions[name.strip()] = value.strip()

    def _new_token(self) -> Token:
        asked = time.time()
        status, body = ask(
            self._service, self._url, self._headers, self._context, self._form, self._seconds
        )
        if status != 200:
            raise RefusedError(
                f"authentication failed: {self._service} answered HTTP {status}; check its "
                "address, and the client's id, secret and scope"
            )
        if not isinstance(value := body.get("access_token"), str) or not value:
            raise TransientError(f"{self._service} answered without a token")
        life = str(body.get("expires_in"))  # some endpoints send it as text
        return Token(value, asked + (int(life) if life.isdecimal() else _UNSTATED_LIFE_SECONDS))


class MskIam(TokenSource):
    """Amazon MSK's IAM access control, with the credentials that AWS's own libraries would find."""

    PROPERTIES = ("aws.region", "aws.profile", "aws.role.arn", "aws.role.session.name")

    def __init__(self, properties: Mapping[str, str], servers: str) -> None:
        super().__init__()
        signer = import_extra("aws_msk_iam_sasl_signer.MSKAuthTokenProvider", "msk", "AWS_MSK_IAM")
        self._signer, self._properties = signer, properties
        if "aws.profile" in properties and "aws.role.arn" in properties:
            raise InputError("give aws.profile or aws.role.arn; a profile can itself name a role")
        host = _MSK_HOST.search(servers)
        self._region = (
            properties.get("aws.region")
            or (host and host[1])
            or os.environ.get("AWS_REGION")
            or os.environ.get("AWS_DEFAULT_REGION")
        )
        if not self._region:
            raise InputError("AWS_MSK_IAM needs aws.region, since the brokers' names give none")

    def _new_token(self) -> Token:
        try:
            value, expires_ms = self._sign()
        except Exception as error:  # the errors of the signer and of botocore share no base
            raise _aws_failure(error) from None
        return Token(value, expires_ms / 1000)

    def _sign(self) -> Any:
        signer, properties, region = self._signer, self._properties, self._region
        if role := properties.get("aws.role.arn"):
            session = properties.get("aws.role.session.name", "motifstream")
            return signer.generate_auth_token_from_role_arn(region, role, session)
        if profile := properties.get("aws.profile"):
            return signer.generate_auth_token_from_profile(region, profile)
        return signer.generate_auth_token(region)


def token_source(properties: Mapping[str, str], servers: str) -> TokenSource | None:
    """None if no token is needed, or for what is left to librdkafka.

    That is any other grant, and a login that differs between consumers and producers.
    """
    if not properties.get("security.protocol", "").startswith("SASL"):
        return None
    if properties["sasl.mechanism"] == MSK_IAM:
        return MskIam(properties, servers)
    if any(".sasl." in name for name in properties):  # such as producer.sasl.oauthbearer.client.id
        return None
    given = {name for name in properties if name.startswith(_OAUTH)}
    is_known = set(_REQUIRED) <= given <= set(ClientCredentials.PROPERTIES)
    if properties["sasl.mechanism"] == "OAUTHBEARER" and is_known:
        return ClientCredentials(properties)
    return None


def _is_true(properties: Mapping[str, str], name: str) -> bool:
    value = properties.get(name, "false").strip().lower()
    if value not in ("true", "false"):
        raise InputError(f"the client property {name} must be true or false")
    return value == "true"


def _seconds(properties: Mapping[str, str], name: str) -> float:
    if name not in properties:
        return USUAL_SECONDS
    if not re.fullmatch(r"[1-9][0-9]{0,9}", milliseconds := properties[name].strip()):
        raise InputError(f"the client property {name} must be a whole number above 0")
    return int(milliseconds) / 1000


def _aws_failure(error: Exception) -> MotifstreamError:
    """A credential service that is down looks like having no credentials, so both are retried."""
    # The signer uses the credentials without checking that any were found.
    cause = "no AWS credentials were found" if isinstance(error, AttributeError) else str(error)
    response = getattr(error, "response", None)
    is_denied = (
        isinstance(response, dict)
        and response.get("ResponseMetadata", {}).get("HTTPStatusCode") == 403
    )
    return (RefusedError if is_denied else TransientError)(f"cannot sign in to MSK: {cause}")
