"""A program on the official Python SDK's MCP client. `McpClient` in mcp_clients.py says how it is driven."""

import asyncio
import json
import socket
import sys

from mcp import Client
from mcp.client.oauth import BrowserAuth


def resolve_localhost(host, *rest, resolve=socket.getaddrinfo, **options):
    """Not every system's resolver knows that *.localhost is loopback (RFC 6761 6.3)."""
    name = host.decode() if isinstance(host, bytes) else host
    return resolve("127.0.0.1" if name.endswith(".localhost") else host, *rest, **options)


def say(**message):
    print(json.dumps(message), flush=True)


async def open_url(url):
    say(open=url)


async def main(url, document=None):
    auth = BrowserAuth("Test client", client_metadata_url=document, open_url=open_url)
    async with Client(url, auth=auth) as client:
        while line := await asyncio.to_thread(sys.stdin.readline):
            result = await client.call_tool(**json.loads(line))
            tokens = await auth.for_server(url).get_tokens()
            say(result=result.model_dump(mode="json", by_alias=True), access_token=tokens.access_token)


if __name__ == "__main__":
    socket.getaddrinfo = resolve_localhost
    asyncio.run(main(*sys.argv[1:]))
