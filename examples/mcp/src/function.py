"""Serves the MCP server as a Lambda function behind a REST API."""

import asyncio
import base64
import os
from typing import Any

import boto3  # type: ignore[import-untyped]
import httpx2
from notes_table import NotesInDynamoDb
from server import create_app, create_server
from shop_client import ShopClient

secrets = boto3.client("secretsmanager")


def read_exchanger() -> str:
    """For each exchange, so that a new secret takes effect with no deploy."""
    return str(secrets.get_secret_value(SecretId=os.environ["EXCHANGER_SECRET"])["SecretString"])


server = create_server(
    NotesInDynamoDb(os.environ["NOTES_TABLE"]),
    ShopClient(os.environ["SHOP_URL"], os.environ["GATEPASS_URL"], read_exchanger),
)


def handler(event: dict[str, Any], _context: object) -> dict[str, Any]:
    response = asyncio.run(respond(event))
    return {"statusCode": response.status_code, "headers": dict(response.headers), "body": response.text}


async def respond(event: dict[str, Any]) -> httpx2.Response:
    # Here the headers are the client's own, so the caller comes only from the authorizer.
    context = event["requestContext"].get("authorizer") or {}
    # The SDK's session manager runs only once, so each request gets a new app.
    app = create_app(server, lambda _headers: context)
    text = event.get("body") or ""
    body = base64.b64decode(text) if event.get("isBase64Encoded") else text.encode()
    headers = httpx2.Headers(event.get("headers"), encoding="utf-8")
    request = httpx2.Request(event["httpMethod"], "https://lambda/", headers=headers, content=body)
    async with server.session_manager.run():
        response = await httpx2.ASGITransport(app).handle_async_request(request)
        await response.aread()
    return response
