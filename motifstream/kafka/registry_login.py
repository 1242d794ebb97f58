"""The headers that sign in to a schema registry, from the properties of Confluent's clients."""

from collections.abc import Mapping
from urllib.parse import unquote, urlsplit

from motifstream.kafka.json_http import basic_authorization
from motifstream.kafka.tokens import ClientCredentials
from motifstream.stream.errors import InputError

_SOURCE = "bearer.auth.credentials.source"
_INHERIT = "SASL_OAUTHBEARER_INHERIT"
_SOURCES = ("STATIC_TOKEN", "OAUTHBEARER", _INHERIT)
# The registry's name for each property of the grant, and the brokers' name for it.
_GRANT = {
    "bearer.auth.issuer.endpoint.url": "sasl.oauthbearer.token.endpoint.url",
    "bearer.auth.client.id": "sasl.oauthbearer.client.id",
    "bearer.auth.client.secret": "sasl.oauthbearer.client.secret",
    "bearer.auth.scope": "sasl.oauthbearer.scope",
}


class RegistryLogin:
    """Signs in with a password, a fixed token, or tokens from OAuth's client credentials grant."""

    def __init__(self, properties: Mapping[str, str]) -> None:
        self._properties = properties
        source = properties.get(_SOURCE, "STATIC_TOKEN")
        if source not in _SOURCES:
            raise InputError(f"{_SOURCE} must be one of {', '.join(_SOURCES)}")
        self._tokens = None if source == "STATIC_TOKEN" else _grant(properties, source)

    def headers(self, url: str) -> dict[str, str]:
        """For one request. `url` is the replica's as it was given, so it may hold a password."""
        properties, tokens = self._properties, self._tokens
        user, password = self._user_and_password(url)
        if user and _SOURCE not in properties:
            return {"Authorization": basic_authorization(user, password)}
        token = tokens.token().value if tokens else properties.get("bearer.auth.token")
        inherited_pool = tokens.extensions.get("identityPoolId") if tokens else None
        headers = {
            "Authorization": token and f"Bearer {token}",
            # Confluent Cloud refuses a token that comes without these.
            "target-sr-cluster": properties.get("bearer.auth.logical.cluster"),
            "Confluent-Identity-Pool-Id": properties.get(
                "bearer.auth.identity.pool.id", inherited_pool
            ),
        }
        return {name: value for name, value in headers.items() if value}

    def _user_and_password(self, url: str) -> tuple[str, str]:
        properties, parts = self._properties, urlsplit(url.strip())
        if properties.get("basic.auth.credentials.source") == "SASL_INHERIT":
            return properties.get("sasl.username", ""), properties.get("sasl.password", "")
        if parts.username:
            return unquote(parts.username), unquote(parts.password or "")
        user, _, password = properties.get("basic.auth.user.info", "").partition(":")
        return user, password


def _grant(properties: Mapping[str, str], source: str) -> ClientCredentials:
    shared = ("https.", "sasl.") if source == _INHERIT else ("https.",)
    grant = {name: value for name, value in properties.items() if name.startswith(shared)}
    for own, name in _GRANT.items():
        if own in properties:
            grant[name] = properties[own]
        elif name not in grant and own != "bearer.auth.scope":
            raise InputError(f"{_SOURCE}={source} needs {own}")
    return ClientCredentials(grant)
