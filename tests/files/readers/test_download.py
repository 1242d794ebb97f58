import gzip
import threading
from base64 import b64encode
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from motifstream import InputError, read_edges


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site = self.server
        site.requests.append((self.path, self.headers.get("Authorization")))
        tag = f'"{hash(site.body)}"'
        status = 304 if self.headers.get("If-None-Match") == tag else 200
        status = 302 if self.path == "/moved" else site.failure or status
        site.statuses.append(status)
        self.send_response(status)
        self.send_header("Location", "/edges")
        self.send_header("ETag", tag)
        self.send_header("Content-Length", str(len(site.body) + site.withheld))
        self.end_headers()
        if status != 304:
            self.wfile.write(site.body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.body, server.failure, server.withheld = gzip.compress(b"a b\n"), None, 0
        server.requests, server.statuses = [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def pairs(url):
    return list(read_edges(url))


def test_a_url_is_read_as_a_file_is(site, read_source):
    site.body = gzip.compress(b'{"source": "a", "target": "b"}\n')
    assert read_source(f"{site.url}/edges").pairs == [("a", "b")]


def test_a_file_is_fetched_again_only_when_it_changes(site):
    assert pairs(site.url) == pairs(site.url) == [("a", "b")]
    site.body = b"c d\n"
    assert pairs(site.url) == [("c", "d")]
    assert site.statuses == [200, 304, 200]


def test_the_cache_stands_in_for_a_server_that_is_down(site, caplog):
    pairs(site.url)
    site.failure = 503
    assert pairs(site.url) == [("a", "b")]
    site.shutdown()
    site.server_close()
    assert pairs(site.url) == [("a", "b")]
    assert caplog.text.count("using the cache") == 2
    with pytest.raises(InputError, match=r"cannot download it.*refused"):
        pairs(f"{site.url}/never-fetched")


def test_a_file_that_is_gone_is_not_served_from_the_cache(site):
    pairs(site.url)
    site.failure = 404
    with pytest.raises(InputError, match="answered 404"):
        pairs(site.url)


def test_a_download_cut_short_is_neither_read_nor_kept(site, tmp_path):
    site.body, site.withheld = b"a b\n", 4
    with pytest.raises(InputError, match="cut short at 4 of 8 bytes"):
        pairs(site.url)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_redirects_and_names_with_spaces(site):
    assert pairs(f"{site.url}/moved") == pairs(f"{site.url}/my édges.txt") == [("a", "b")]
    assert [path for path, _ in site.requests] == ["/moved", "/edges", "/my%20%C3%A9dges.txt"]


def test_secrets_are_sent_once_and_never_shown(site, caplog, tmp_path):
    caplog.set_level("INFO")
    url = site.url.replace("//", "//ann:hunter2@")
    pairs(f"{url}/moved")
    assert site.requests == [
        ("/moved", "Basic " + b64encode(b"ann:hunter2").decode()),
        ("/edges", None),
    ]
    site.failure = 403
    with pytest.raises(InputError) as refusal:
        pairs(f"{url}/edges?token=hunter2")
    assert "downloading" in caplog.text
    assert "hunter2" not in f"{caplog.text} {refusal.value} {list(tmp_path.rglob('*'))}"


def test_other_schemes_are_not_fetched():
    with pytest.raises(InputError, match="only http and https"):
        pairs("s3://bucket/edges.csv")
