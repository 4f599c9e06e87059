"""The sidecar, the proxies of examples/ in front of it, and a backend that knows nothing of tokens."""

import contextlib
import hashlib
import http.client
import json
import os
import re
import shutil
import socket
import socketserver
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from . import GATEPASS, ROOT, TOOLS
from .process import Process, background, free_port
from .web import Reply

PROXIES = ["nginx", "traefik"]


class Sidecar(Process):
    """`gatepass sidecar` on the store of `cli`, once it listens."""

    def __init__(self, folder, cli, *flags, port=0):
        command = [GATEPASS, "sidecar", "--json", "--port", port, *flags, *cli.store]
        super().__init__(command, folder / "sidecar.log", cli.env)
        self.port = int(json.loads(self.first_line())["url"].rpartition(":")[2])

    def check(self, method, target, token=None, headers=None):
        """Asks as a proxy does."""
        forwarded = {"X-Forwarded-Method": method, "X-Forwarded-Uri": target}
        return send(self.port, "GET", "/check", token, forwarded | (headers or {}))


def connect(port):
    return contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30))


def send(port, method, target, token=None, headers=None, body=None):
    """Sends the target as it is written, which `requests` does not."""
    bearer = {"Authorization": f"Bearer {token}"} if token else {}
    with connect(port) as connection:
        connection.request(method, target, body, bearer | (headers or {}))
        response = connection.getresponse()
        return Reply(response.status, response.getheaders(), response.read().decode())


def gatepass_headers(headers):
    """Those that some backend would read as X-Gatepass-*, as sorted pairs, so that a repeated one shows."""
    return sorted((name.lower(), value) for name, value in headers if re.match("x.gatepass.", name, re.IGNORECASE))


@dataclass
class Received:
    method: str
    target: str
    headers: list
    body_sha256: str

    def values(self, header):
        return [value for name, value in self.headers if name.lower() == header]


class Recorder(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def respond(self):
        digest = hashlib.sha256(self.read_body()).hexdigest()
        # `self.path` has its leading slashes merged.
        self.server.received.append(Received(self.command, self.requestline.split()[1], self.headers.items(), digest))
        status, headers = self.server.answer
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        if self.path == "/events":
            self.stream()
        else:
            self.send_header("Content-Length", "0")
            self.end_headers()

    do_GET = do_HEAD = do_POST = do_DELETE = do_OPTIONS = respond

    def read_body(self):
        if self.headers["Transfer-Encoding"] != "chunked":
            return self.rfile.read(int(self.headers["Content-Length"] or 0))
        chunks = []
        while size := int(self.rfile.readline(), 16):
            chunks.append(self.rfile.read(size + 2)[:-2])
        self.rfile.readline()
        return b"".join(chunks)

    def stream(self):
        self.send_header("Content-Type", "text/event-stream")
        self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(b"data: first\n\n")
        self.server.end_stream.wait()
        self.wfile.write(b"data: last\n\n")

    def log_message(self, *_):
        pass


class OnLoopback:
    """Makes a socketserver serve on a free port, until `stop` or the end of its `with` block."""

    daemon_threads = True

    def __init__(self, handler):
        super().__init__(("127.0.0.1", 0), handler)
        self.port = self.server_address[1]
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        self.shutdown()
        self.server_close()


class Backend(OnLoopback, ThreadingHTTPServer):
    """Keeps each request in `received`, and gives `answer`. /events holds its stream open until `end_stream` is set."""

    def __init__(self):
        self.received, self.answer, self.end_stream = [], (200, {}), threading.Event()
        super().__init__(Recorder)


class Pipe(socketserver.BaseRequestHandler):
    def handle(self):
        self.server.connections.append(self.request)
        with socket.create_connection(("127.0.0.1", self.server.to_port)) as other:
            back = threading.Thread(target=pump, args=[other, self.request], daemon=True)
            back.start()
            pump(self.request, other)
            back.join()


def pump(source, sink):
    with contextlib.suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)
    hang_up(sink)


def hang_up(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


class Relay(OnLoopback, socketserver.ThreadingTCPServer):
    """Passes TCP on to another port on loopback. `connections` has all that it took, and `stop` cuts them."""

    def __init__(self, to_port):
        self.to_port, self.connections = to_port, []
        super().__init__(Pipe)

    def stop(self):
        super().stop()
        for connection in self.connections:
            hang_up(connection)


@dataclass
class Proxy:
    name: str
    port: int
    backend: Backend = field(repr=False)

    def send(self, *request, **options):
        """Returns the reply, and what the backend received meanwhile."""
        self.backend.received.clear()
        return send(self.port, *request, **options), list(self.backend.received)

    def passed(self, *request, **options):
        """Returns what the backend received of a request that must reach it."""
        reply, received = self.send(*request, **options)
        assert (reply.status, len(received)) == (200, 1), reply
        return received[0]

    def stopped(self, *request, **options):
        """Returns the reply to a request that must not reach the backend."""
        reply, received = self.send(*request, **options)
        assert received == []
        return reply


@contextlib.contextmanager
def running_proxy(name, folder, sidecar_port):
    """Runs examples/NAME as its README does, with only the ports changed, in front of a new backend."""
    port = free_port()
    with Backend() as backend, proxy_process(name, folder, {"8000": port, "9000": sidecar_port, "3000": backend.port}):
        yield Proxy(name, port, backend)


@contextlib.contextmanager
def proxy_process(name, folder, ports, without=""):
    """Runs examples/NAME with `ports` in place of its own, and without the text `without`."""
    example = shutil.copytree(ROOT / "examples" / name, folder / "examples" / name)
    for file in filter(lambda path: path.is_file(), example.iterdir()):
        text = file.read_text().replace(without, "")
        file.write_text(re.sub(r"(?<=127\.0\.0\.1:)\d+", lambda port: str(ports[port[0]]), text))
    if name == "nginx":
        nginx = shutil.which("nginx") or "/usr/sbin/nginx"
        command, cwd = [nginx, "-p", folder, "-e", "stderr", "-c", "examples/nginx/nginx.conf"], folder
    else:
        command, cwd = [TOOLS / "conda" / "bin" / "traefik", "--configFile=traefik.yml"], example
    with background(*command, log=folder / f"{name}.log", cwd=cwd, env={"PATH": os.environ["PATH"]}) as process:
        process.wait_for_port(ports["8000"])
        # Traefik listens before it has read its routes.
        process.wait_until_ready(lambda: send(ports["8000"], "GET", "/").status != 404)
        yield
