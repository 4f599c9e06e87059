"""The MCP server and its tools. Each takes the account from its caller, and never from an argument or the host."""

from typing import Annotated

from caller import ContextReader, caller_with, guarded
from mcp.server.mcpserver import Context, MCPServer
from mcp.server.transport_security import TransportSecuritySettings
from mcp.types import ToolAnnotations
from notes import Notes
from pydantic import Field
from shop_client import ShopClient
from starlette.types import ASGIApp


def create_server(notes: Notes, shop: ShopClient) -> MCPServer:
    # A subscription is a stream that never ends. It would hold a Lambda function until its timeout.
    server = MCPServer("shop-assistant", subscriptions=False, log_level="WARNING")

    @server.tool(annotations=ToolAnnotations(read_only_hint=True))
    def list_notes(ctx: Context) -> list[str]:
        """Lists the account's latest notes, newest first."""
        return notes.latest(caller_with("api:read", ctx).account)

    @server.tool(annotations=ToolAnnotations(destructive_hint=False))
    def add_note(text: Annotated[str, Field(min_length=1, max_length=1000)], ctx: Context) -> str:
        """Saves a note that every user of the account can read."""
        notes.add(caller_with("api:write", ctx).account, text)
        return "Saved"

    @server.tool(annotations=ToolAnnotations(read_only_hint=True))
    def list_products(ctx: Context) -> dict[str, object]:
        """Lists what the shop sells to the account."""
        return shop.get("/v1/products", caller_with("api:read", ctx))

    return server


def create_app(server: MCPServer, read_context: ContextReader) -> ASGIApp:
    app = server.streamable_http_app(
        # The path is / under a base path, and /mcp behind a proxy.
        streamable_http_path="/{path:path}",
        # Each request stands alone and has one answer, so any Lambda instance can serve it.
        stateless_http=True,
        json_response=True,
        # The gateway has checked the host. No origin is allowed, so a web page cannot call a server on loopback.
        transport_security=TransportSecuritySettings(validate_host=False),
    )
    return guarded(app, read_context)
