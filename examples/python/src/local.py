"""Serves the shop behind `gatepass dev --upstream`, by turning each request into the event that a REST API sends."""

import argparse
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl

from guard import reply
from shop import ROUTES, handler

PREFIX = "x-gatepass-"


class Gateway(BaseHTTPRequestHandler):
    def respond(self) -> None:
        path, _, query = self.path.partition("?")
        ours = [name for name in map(str.lower, self.headers) if name.startswith(PREFIX)]
        event = {
            "httpMethod": self.command,
            "resource": path,
            "queryStringParameters": dict(parse_qsl(query)),
            "requestContext": {"authorizer": {n.removeprefix(PREFIX).replace("-", "_"): self.headers[n] for n in ours}},
        }
        response = handler(event, None) if f"{self.command} {path}" in ROUTES else reply(404, {"error": "Not found"})
        self.send_response(response["statusCode"])
        for name, value in response["headers"].items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(response["body"].encode())

    do_GET = do_POST = respond


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=3000)
    # It believes the headers, so nothing but the gateway may be able to reach it.
    ThreadingHTTPServer(("127.0.0.1", parser.parse_args().port), Gateway).serve_forever()
