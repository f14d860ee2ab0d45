"""Temporary AWS keys, against a mock on loopback that refuses those that have expired."""

import os
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from stepp_flow.storage.folder import Folder

LIFE_SECONDS = 2
# A profile's `credential_process`. Its token is the time at which it expires.
ISSUER = f"""
import json, time
end = int(time.time()) + {LIFE_SECONDS} + 1
expiry = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(end))
keys = {{"AccessKeyId": "made-up", "SecretAccessKey": "made-up-too", "SessionToken": str(end)}}
print(json.dumps({{"Version": 1, "Expiration": expiry, **keys}}))
"""


class Bucket(BaseHTTPRequestHandler):
    def do_PUT(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        end = int(self.headers["x-amz-security-token"])
        self.server.tokens.append(end)
        body = b"" if time.time() < end else b"<Error><Code>ExpiredToken</Code></Error>"
        self.send_response(400 if body else 200)
        self.send_header("ETag", '"1"')
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Bucket) as server:
        server.tokens = []
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
        monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "none"))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_keys_are_renewed_when_they_expire(server, tmp_path):
    (tmp_path / "issuer.py").write_text(ISSUER)
    (tmp_path / "config").write_text(
        f'[default]\nregion = us-east-1\ncredential_process = "{sys.executable}" -S "{tmp_path / "issuer.py"}"\n'
    )
    folder = Folder("s3://results/run")
    folder.write("first", b"1")
    time.sleep(max(server.tokens[-1] - time.time(), 0) + 0.1)
    folder.write("second", b"2")
    assert server.tokens[-1] > server.tokens[0]


def test_keys_that_cannot_be_renewed_get_a_remedy(server, monkeypatch):
    for name, value in {"ACCESS_KEY_ID": "made-up", "SECRET_ACCESS_KEY": "too", "SESSION_TOKEN": "1"}.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    with pytest.raises(OSError, match=r"keys have expired.*Renew"):
        Folder("s3://results/run").write("first", b"1")
