"""One HTTP request with a JSON answer, for the services beside a cluster."""

import json
import re
import ssl
from base64 import b64encode
from collections.abc import Mapping
from http.client import HTTPException
from typing import Any, NamedTuple
from urllib import request
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit

from motifstream.kafka.errors import RefusedError, TransientError
from motifstream.stream.errors import InputError

USUAL_SECONDS = 5.0
_MOST_BYTES = 32 << 20
_TRY_LATER = (408, 425, 429)
_NOT_IN_A_HOST = re.compile(r"[\s{}<>]")


class Answer(NamedTuple):
    """A status, and the body if that is a JSON map."""

    status: int
    body: dict[str, Any]


class _NoRedirects(request.HTTPRedirectHandler):
    """Follows no redirect, since urllib would send the credentials to wherever it leads."""

    def redirect_request(self, *details: object) -> None:
        return None


def public_url(url: str, name: str) -> str:
    """The URL without credentials or query, which is fit for a message. `name` is its setting.

    >>> public_url("https://app:secret@registry:8081/v6/?key=1", "--schema-registry")
    'https://registry:8081/v6'
    """
    try:
        parts = urlsplit(url.strip())
        # An @ further on means that a password holds a / or a #, and has been cut there.
        is_whole = "@" not in parts.path + parts.query + parts.fragment
        # Vendors' client files come with a placeholder, such as https://{{ SR_ENDPOINT }}.
        is_host = parts.hostname and not _NOT_IN_A_HOST.search(parts.hostname)
        if parts.scheme in ("http", "https") and is_host and parts.port != 0 and is_whole:
            return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"
    except ValueError:
        pass
    raise InputError(f"{name} takes an http or https URL, with any password in it percent-encoded")


def basic_authorization(user: str, password: str) -> str:
    return "Basic " + b64encode(f"{user}:{password}".encode()).decode()


def ask(
    service: str,
    url: str,
    headers: Mapping[str, str],
    context: ssl.SSLContext | None,
    form: bytes | None = None,
    seconds: float = USUAL_SECONDS,
) -> Answer:
    """GETs `url`, or POSTs `form`. `service` names it in errors, which quote nothing that it sent.

    `seconds` limits the wait to connect, and each wait for a part of the answer.

    Raises `TransientError` if it is down or busy, and `RefusedError` if it redirects or its
    certificate is not trusted.
    """
    opener = request.build_opener(_NoRedirects, request.HTTPSHandler(context=context))
    try:
        try:
            response = opener.open(request.Request(url, form, dict(headers)), timeout=seconds)
        except HTTPError as error:
            response = error
        with response:
            status, data = response.status, response.read(_MOST_BYTES)
    except (OSError, HTTPException) as error:
        cause = error.reason if isinstance(error, URLError) else error
        if isinstance(cause, ssl.SSLCertVerificationError):
            raise RefusedError(f"{service} is not trusted: {cause.verify_message}") from None
        reason = str(cause) if isinstance(cause, OSError) else "its answer is not HTTP"
        raise TransientError(f"cannot reach {service} ({reason})") from None
    except ValueError:  # its text would quote the header
        raise InputError(f"the URL or the credentials of {service} cannot be sent") from None
    if status >= 500 or status in _TRY_LATER:
        raise TransientError(f"{service} answered HTTP {status}")
    if 300 <= status < 400:
        raise RefusedError(
            f"{service} redirects (HTTP {status}), which is not followed: give its final address"
        )
    try:
        body = json.loads(data)
    except (ValueError, RecursionError):
        body = None
    return Answer(status, body if isinstance(body, dict) else {})
