"""The official SDKs' MCP clients, each in a process of its own, and a client's metadata document."""

import contextlib
import json
import queue
import ssl
import subprocess
import sys
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from . import TOOLS
from .process import run
from .proxies import OnLoopback

HERE = Path(__file__).parent
SDKS = {
    "python": [sys.executable, "-P", HERE / "mcp_client.py"],
    "typescript": ["node", HERE / "mcp_client.mjs", TOOLS / "node"],
}


class SignInAskedError(Exception):
    """The client wants its user to open a URL."""


class McpClient(subprocess.Popen):
    """A client that is given the server's URL, and the URL of its metadata document if it has one.

    Its program reads a tool call from each line. It answers with a line that has `result` and `access_token`, and
    before that with one that has `open` whenever its user must sign in.
    """

    def __init__(self, sdk, url, document=None):
        command = [*SDKS[sdk], url, *([document] if document else [])]
        super().__init__(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.lines, self.last = queue.Queue(), {}
        threading.Thread(target=self.read_lines, daemon=True).start()

    def __exit__(self, *_):
        self.kill()
        self.wait()

    def read_lines(self):
        for line in self.stdout:
            self.lines.put(json.loads(line))
        self.lines.put(None)

    def next_line(self):
        line = self.lines.get(timeout=60)
        assert line, "the client stopped: see its errors"
        return line

    def sign_in_url(self):
        return self.next_line()["open"]

    def call(self, tool, **arguments):
        """Returns the structured result of a call that must succeed."""
        print(json.dumps({"name": tool, "arguments": arguments}), file=self.stdin, flush=True)
        self.last = self.next_line()
        if "open" in self.last:
            raise SignInAskedError(self.last["open"])
        assert not self.last["result"].get("isError"), self.last["result"]
        return self.last["result"]["structuredContent"]

    @property
    def access_token(self):
        """The one that it held after its last call."""
        return self.last["access_token"]


@dataclass
class Document:
    url: str
    authority: Path
    """The certificate of the CA that its server's certificate is from."""


class DocumentPage(BaseHTTPRequestHandler):
    def do_GET(self):
        document = {
            "client_id": f"https://localhost:{self.server.port}{self.path}",
            "client_name": "Test client",
            # The second is the Python SDK's default. Each client adds the port that it gets.
            "redirect_uris": ["http://127.0.0.1/callback", "http://127.0.0.1/cimd/callback"],
            "grant_types": ["authorization_code", "refresh_token"],
            "token_endpoint_auth_method": "none",
        }
        body = json.dumps(document).encode()
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class DocumentServer(OnLoopback, ThreadingHTTPServer):
    def __init__(self, tls):
        self.tls = tls
        super().__init__(DocumentPage)

    def get_request(self):
        connection, address = super().get_request()
        return self.tls.wrap_socket(connection, server_side=True, do_handshake_on_connect=False), address


@contextlib.contextmanager
def serving_document(folder):
    """Over https, as the SDKs insist, with a CA that is made for it."""
    new = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc", "-days", "2"]
    run(*new, "-subj", "/CN=Test CA", "-keyout", "ca.key", "-out", "ca.pem", cwd=folder)
    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-keyout", "host.key", "-out", "host.pem"]
    extensions = ["-addext", "subjectAltName=DNS:localhost", "-addext", "basicConstraints=CA:FALSE"]
    run(*new, "-subj", "/CN=localhost", *signed, *extensions, cwd=folder)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(folder / "host.pem", folder / "host.key")
    with DocumentServer(tls) as server:
        yield Document(f"https://localhost:{server.port}/client.json", folder / "ca.pem")
