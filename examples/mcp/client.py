"""An MCP client that knows only the server's URL. It registers itself, and opens a browser for you to sign in."""

import asyncio
import sys

from mcp import Client
from mcp.client.oauth import BrowserAuth


async def main(url: str) -> None:
    async with Client(url, auth=BrowserAuth("Example client")) as client:
        for tool, arguments in [("add_note", {"text": "Order more anvils"}), ("list_notes", {}), ("list_products", {})]:
            result = await client.call_tool(tool, arguments)
            print(tool, result.content if result.is_error else result.structured_content)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1]))
