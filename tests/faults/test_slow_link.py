"""A bucket behind a slow link, imitated by a server on loopback, with the limit on silence made short."""

import os
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from stepp_flow.storage import bucket

PIECES, PIECE = 8, 1000


class Slow(BaseHTTPRequestHandler):
    def answer(self, length):
        self.server.requests += 1
        self.send_response(200)
        for name, value in {"ETag": '"1"', "Last-Modified": self.date_time_string()}.items():
            self.send_header(name, value)
        self.send_header("Content-Length", str(length))
        self.end_headers()

    def do_PUT(self):
        for _ in range(PIECES):
            self.rfile.read(PIECE)
            time.sleep(0.2)
        self.answer(0)

    def do_GET(self):
        self.answer(PIECES * PIECE)
        for _ in range(PIECES):
            self.wfile.write(bytes(PIECE))
            time.sleep(0.2)


@pytest.fixture
def server(monkeypatch, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Slow) as server:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            monkeypatch.delenv(name)
        for name, value in {
            "ACCESS_KEY_ID": "made-up",
            "SECRET_ACCESS_KEY": "made-up",
            "ENDPOINT_URL": f"http://127.0.0.1:{server.server_port}",
            "EC2_METADATA_DISABLED": "true",
            "SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
            "CONFIG_FILE": str(tmp_path / "none"),
            "TIMEOUT": "1s",  # obstore's limit on a whole request, unless we set another
        }.items():
            monkeypatch.setenv(f"AWS_{name}", value)
        server.requests = 0
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_a_file_that_keeps_moving_is_given_its_time_in_both_directions(server, monkeypatch):
    monkeypatch.setattr(bucket, "STALL_SECONDS", 1.0)
    files = bucket.BucketFiles("s3://results/slow")
    assert files.write("batch", bytes(PIECES * PIECE)).size == PIECES * PIECE
    assert files.read("batch") == bytes(PIECES * PIECE)
    assert server.requests == 2
