"""examples/mcp and the shop that it calls, behind `gatepass dev`, or behind a proxy and the sidecar."""

import contextlib
import json
import os
import sys
from dataclasses import dataclass

from . import ROOT
from .process import background, free_port
from .proxies import Sidecar, proxy_process
from .server import Server, call, dev_server

EXAMPLE, SHOP = ROOT / "examples" / "mcp", ROOT / "examples" / "python"
REMOVES_THE_TOKEN = {"nginx": 'proxy_set_header Authorization "";', "traefik": 'Authorization: ""'}


@dataclass
class Example:
    gatepass: Server
    url: str
    """What a client is given."""
    backend_url: str

    def new_user(self):
        """A user of a new account."""
        account = self.gatepass.new_account()
        return self.gatepass.new_user(account) | {"account": account}

    def token(self, user, *flags):
        """A user's token, with no browser. `flags` are those of `gatepass token`."""
        app = self.gatepass.new_app(user["account"], "--redirect-uri", "http://127.0.0.1/callback")
        return self.gatepass.cli("token", "--app", app["client_id"], "--user", user["id"], *flags)["access_token"]


def call_tool(url, token, tool, headers=None, **arguments):
    """One JSON-RPC request, with no SDK."""
    message = {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": tool, "arguments": arguments}}
    return call("POST", url, token, {"Accept": "application/json, text/event-stream", **(headers or {})}, json=message)


@contextlib.contextmanager
def running_example(folder, front="dev", **variables):
    """`front` is `dev` or a proxy's name. `variables` are added to those of `gatepass dev`."""
    port, shop_port, proxy_port = free_port(), free_port(), free_port()
    proxy_url = f"http://127.0.0.1:{proxy_port}/mcp"
    policy = (SHOP / "policy.toml").read_text() + (EXAMPLE / "policy.toml").read_text()
    flags = ["--policy", "policy.toml", "--upstream", f"http://127.0.0.1:{shop_port},api=shop,base-path=/shop"]
    if front == "dev":
        flags += ["--upstream", f"http://127.0.0.1:{port},api=mcp,base-path=/mcp"]
    else:
        policy = policy.replace('resource = "/mcp"', f'resource = "{proxy_url}"')
    (folder / "policy.toml").write_text(policy)

    with contextlib.ExitStack() as running:

        def serve(example, port, *flags, env=None):
            command = [sys.executable, example / "src" / "local.py", "--port", port, *flags]
            running.enter_context(background(*command, log=folder / f"{example.name}.log", env=env)).wait_for_port(port)

        gatepass = running.enter_context(dev_server(folder, *flags, env=os.environ | variables))
        exchanger = gatepass.new_shared_app("--exchanges-for", "mcp:shop", name="MCP server")
        urls = ["--gatepass", gatepass.url, "--shop", f"{gatepass.url}/shop"]
        serve(SHOP, shop_port)
        serve(EXAMPLE, port, *urls, env=os.environ | {"EXCHANGER": json.dumps(exchanger)})
        if front != "dev":
            sidecar = running.enter_context(Sidecar(folder, gatepass.cli, "--api", "mcp", "--issuer", gatepass.url))
            ports = {"8000": proxy_port, "9000": sidecar.port, "3000": port}
            running.enter_context(proxy_process(front, folder, ports, without=REMOVES_THE_TOKEN[front]))
        url = f"{gatepass.url}/mcp" if front == "dev" else proxy_url
        yield Example(gatepass, url, f"http://127.0.0.1:{port}/mcp")
