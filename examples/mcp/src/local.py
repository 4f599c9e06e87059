"""Serves the MCP server behind `gatepass dev --upstream`, or behind a proxy with the sidecar."""

import argparse
import os

import uvicorn
from notes import NotesInMemory
from server import create_app, create_server
from shop_client import ShopClient
from starlette.datastructures import Headers

PREFIX = "x-gatepass-"


def context_in(headers: Headers) -> dict[str, str]:
    ours = [name for name in headers if name.startswith(PREFIX)]
    return {name.removeprefix(PREFIX).replace("-", "_"): headers[name] for name in ours}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=3000)
    parser.add_argument("--gatepass", required=True, metavar="URL")
    parser.add_argument("--shop", required=True, metavar="URL")
    arguments = parser.parse_args()
    if not (exchanger := os.environ.get("EXCHANGER")):
        parser.error("set EXCHANGER to what `gatepass app create --exchanges-for mcp:shop --json` prints")
    server = create_server(NotesInMemory(), ShopClient(arguments.shop, arguments.gatepass, lambda: exchanger))
    # It believes the headers, so nothing but the gateway may be able to reach it.
    uvicorn.run(create_app(server, context_in), host="127.0.0.1", port=arguments.port)


if __name__ == "__main__":
    main()
