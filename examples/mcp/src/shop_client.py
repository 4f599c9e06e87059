"""Calls the shop's API for the caller, with a token that gatepass gives in exchange for the caller's (RFC 8693)."""

import json
import logging
from collections.abc import Callable

import httpx2
from caller import Caller
from mcp.server.mcpserver.exceptions import ToolError

log = logging.getLogger(__name__)


class ShopClient:
    def __init__(self, shop_url: str, gatepass_url: str, read_exchanger: Callable[[], str]) -> None:
        """`read_exchanger` gives JSON with `client_id` and `client_secret`, as `gatepass app create --json` prints."""
        self.shop_url, self.gatepass_url, self.read_exchanger = shop_url, gatepass_url, read_exchanger
        self.http = httpx2.Client(timeout=10)

    def get(self, path: str, caller: Caller) -> dict[str, object]:
        token = self.exchange(caller, "api:read")
        response = self.http.get(self.shop_url + path, headers={"Authorization": f"Bearer {token}"})
        if response.status_code != 200:
            raise ToolError(f"The shop answered {response.status_code}.")
        return dict(response.json())

    def exchange(self, caller: Caller, scope: str) -> str:
        """A token for the same user that only the shop takes, and that ends when the caller's does."""
        exchanger = json.loads(self.read_exchanger())
        response = self.http.post(
            f"{self.gatepass_url}/oauth/token",
            auth=(exchanger["client_id"], exchanger["client_secret"]),
            data={
                "grant_type": "urn:ietf:params:oauth:grant-type:token-exchange",
                "subject_token": caller.token,
                "subject_token_type": "urn:ietf:params:oauth:token-type:access_token",
                "audience": "shop",
                "scope": scope,
            },
        )
        if response.status_code != 200:
            log.warning("gatepass refused an exchange: %s %s", response.status_code, response.text)
            raise ToolError("This connection cannot be used to call the shop.")
        return str(response.json()["access_token"])
