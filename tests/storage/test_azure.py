"""The real adlfs, against a mock on loopback whose copies take a while. It is given a made-up key,
so it searches for no other credentials."""

import base64
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from hag_gpu.support import urls
from hag_gpu.support.errors import StoreError
from hag_gpu.support.urls import Url

pytest.importorskip("adlfs")


class Blobs(BaseHTTPRequestHandler):
    """Notes each request. Asked about the target, it gives the next of the server's statuses."""

    def answer(self):
        name, status = self.path.partition("?")[0].rpartition("/")[2], "pending"
        if (self.command, name) == ("HEAD", "target"):
            status = self.server.statuses.pop(0)
        self.server.requests.append((self.command, name))
        self.send_response(200 if self.command == "HEAD" else 202)
        headers = {"x-ms-blob-type": "BlockBlob", "x-ms-copy-status": status, "Content-Length": 0}
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()

    do_HEAD = do_PUT = do_DELETE = answer


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(urls, "COPY_POLL_SECONDS", 0)
    with ThreadingHTTPServer(("127.0.0.1", 0), Blobs) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        server.requests = []
        yield server
        server.shutdown()


def move(server, *statuses):
    server.statuses, key = list(statuses), base64.b64encode(b"made up").decode()
    endpoint = f"http://127.0.0.1:{server.server_port}/account"
    settings = f"AccountName=account;AccountKey={key};BlobEndpoint={endpoint};"
    folder = Url("abfs://data/graph", {"connection_string": settings})
    (folder / "source").replace(folder / "target")


def test_a_source_is_deleted_only_once_its_copy_is_whole(server):
    move(server, "pending", "pending", "success")
    assert server.requests[:4] == [("PUT", "target")] + [("HEAD", "target")] * 3
    assert server.requests[-1] == ("DELETE", "source")


def test_a_copy_that_fails_leaves_its_source(server):
    with pytest.raises(StoreError, match="its copy is failed"):
        move(server, "pending", "failed")
    assert ("DELETE", "source") not in server.requests
