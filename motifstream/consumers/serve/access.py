"""Who may ask: the address to listen on, the token, and the host names that are answered."""

import hashlib
import hmac
import ipaddress
import os
import re
import socket
from collections.abc import Iterable
from pathlib import Path

from motifstream.stream.errors import InputError

TOKEN_VARIABLE = "MOTIFSTREAM_TOKEN"
_TOKEN = re.compile(rb"[!-~]{1,4096}")
_HOST_HEADER = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]+))(?::[0-9]*)?")


def read_token(file: Path | None) -> bytes | None:
    """From the file, or else from the environment. An argument would show in a process list."""
    if file is not None:
        try:
            with file.open("rb") as opened:
                token, place = opened.read(1 << 16), str(file)
        except OSError as error:
            raise InputError(f"--token-file: cannot read {file}: {error.strerror}") from None
    elif TOKEN_VARIABLE in os.environ:
        token, place = os.fsencode(os.environ[TOKEN_VARIABLE]), TOKEN_VARIABLE
    else:
        return None
    if not _TOKEN.fullmatch(token := token.removeprefix(b"\xef\xbb\xbf").strip()):
        problem = "is not one word of at most 4,096 ASCII characters" if token else "is empty"
        raise InputError(f"the token in {place} {problem}")
    return token


class Access:
    """Decides which requests a server on `address` answers.

    Without a token, any web page could read a local server by pointing its own name at it (DNS
    rebinding). Such a request carries that name in its Host header, so unknown names are refused.
    """

    def __init__(
        self, address: str, token: bytes | None = None, allowed_hosts: Iterable[str] = ()
    ) -> None:
        self.needs_token = token is not None
        self.is_loopback = ipaddress.ip_address(address).is_loopback
        self._digest = hashlib.sha256(token or b"").digest()
        self._hosts = {_host_name(each) for each in allowed_hosts}
        if "" in self._hosts:
            raise InputError("--allow-host takes a host's name, such as graph.example.com")
        self._checks_host = bool(self._hosts) or (self.is_loopback and not self.needs_token)

    def accepts_host(self, header: str) -> bool:
        if not self._checks_host or not header:  # a browser always sends one
            return True
        name = _host_name(header)
        if name in self._hosts or name == "localhost":
            return True
        try:
            return ipaddress.ip_address(name).is_loopback or not self.is_loopback
        except ValueError:
            return False

    def accepts_credentials(self, header: str) -> bool:
        """Digests are compared, so that the time taken does not even tell the token's length."""
        scheme, _, token = header.partition(" ")
        digest = hashlib.sha256(token.strip().encode("latin-1")).digest()
        matches = hmac.compare_digest(digest, self._digest) and scheme.lower() == "bearer"
        return matches or not self.needs_token


def _host_name(header: str) -> str:
    """
    >>> _host_name("[::1]:80"), _host_name("LocalHost.:8080"), _host_name("http://a")
    ('::1', 'localhost', '')
    """
    match = _HOST_HEADER.fullmatch(header.lower())
    return (match[1] or match[2]).removesuffix(".") if match else ""


def resolve(host: str) -> str:
    """The address that --host stands for: its IPv4 one, if it has both."""
    try:
        found = socket.getaddrinfo(host.strip("[]"), None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(f"--host: {host!r} is neither an address nor a known name") from None
    return str(min(found, key=lambda each: each[0] != socket.AF_INET)[4][0])


def listen(address: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        listener = socket.create_server((address, port), family=family, backlog=2048)
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"cannot listen on {address}, port {port}: {cause}; see --port") from None
    # Connections inherit this. Without it, a body waits 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def page_address(listener: socket.socket) -> str:
    address, port = listener.getsockname()[:2]
    address = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
    return f"http://[{address}]:{port}/" if ":" in address else f"http://{address}:{port}/"
