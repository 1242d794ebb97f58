"""Data sets at http(s) URLs, kept in a cache and fetched again only when they change."""

import hashlib
import json
import logging
import os
from base64 import b64encode
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import quote, unquote, urlsplit
from urllib.request import Request, urlopen

from motifstream.files.readers.access.pieces import file_pieces
from motifstream.files.writers.atomic import atomic_file
from motifstream.stream.errors import InputError

_log = logging.getLogger(__name__)
_TIMEOUT = 30
_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


def download(url: str, name: str) -> Path:
    """The cached copy of `url`. Messages give `name`, since a URL can hold a secret."""
    path = _cache_folder() / hashlib.sha256(url.encode(errors="replace")).hexdigest()
    conditions = _stored_conditions(path)
    try:
        with urlopen(_request(url, conditions), timeout=_TIMEOUT) as response:
            _log.info("downloading %s", name)
            _store(response, path)
    except HTTPError as error:
        error.close()
        if not (path.exists() and (error.code == 304 or error.code >= 500)):
            raise InputError(f"the server answered {error.code} {error.reason}") from None
        if error.code != 304:
            _log.warning("warning: %s: the server answered %d; using the cache", name, error.code)
    except (OSError, HTTPException, ValueError) as error:
        cause = str(getattr(error, "reason", error)).replace(url, name)
        if not path.exists():
            raise InputError(f"cannot download it: {cause}") from None
        _log.warning("warning: %s: cannot download it (%s); using the cache", name, cause)
    return path


def _cache_folder() -> Path:
    base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = base / "motifstream" / "downloads"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def _stored_conditions(path: Path) -> dict[str, str]:
    try:
        return dict(json.loads(path.with_suffix(".json").read_bytes())) if path.exists() else {}
    except (OSError, ValueError, TypeError):
        return {}


def _request(url: str, conditions: dict[str, str]) -> Request:
    parts = urlsplit(url)
    credentials, _, host = parts.netloc.rpartition("@")
    path, query = (quote(part, safe="%/:=&?~+!$,;'@()*[]") for part in (parts.path, parts.query))
    address = parts._replace(netloc=host, path=path, query=query).geturl()
    request = Request(address, headers={"User-Agent": "motifstream", **conditions})
    if credentials:
        token = b64encode(unquote(credentials).encode()).decode()
        request.add_unredirected_header("Authorization", f"Basic {token}")
    return request


def _store(response: HTTPResponse, path: Path) -> None:
    with atomic_file(path) as file:
        size = sum(map(file.write, file_pieces(response)))
        promised = response.headers.get("Content-Length", "")
        if promised.isdigit() and size < int(promised):
            raise OSError(f"it was cut short at {size:,} of {int(promised):,} bytes")
    headers = response.headers
    conditions = {asked: headers[given] for given, asked in _VALIDATORS.items() if given in headers}
    with atomic_file(path.with_suffix(".json")) as file:
        file.write(json.dumps(conditions).encode())
