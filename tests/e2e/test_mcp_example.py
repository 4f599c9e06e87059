"""What the server of examples/mcp refuses, and its README's commands for a reader's own machine."""

import os
import re

import pytest

from harness import GATEPASS
from harness.browser import choose_account, press, sign_in
from harness.mcp_example import EXAMPLE, call_tool, running_example
from harness.process import background, free_port
from harness.proxies import PROXIES
from harness.rest_api import copy_example
from harness.server import call

SHELL = ("bash", "-euo", "pipefail", "-c")


@pytest.fixture(scope="module", params=["dev", *PROXIES])
def example(request, tmp_path_factory):
    with running_example(tmp_path_factory.mktemp(request.param), request.param) as running:
        yield running


@pytest.fixture(scope="module")
def token(example):
    return example.token(example.new_user(), "--api", "mcp")


def tool_error(response):
    result = response.json()["result"]
    assert result["isError"], result
    return result["content"][0]["text"]


def test_a_token_that_was_not_issued_for_it_is_refused_with_the_way_to_one_that_is(example):
    user = example.new_user()
    ordinary, for_the_shop = example.token(user), example.token(user, "--api", "shop")
    metadata = example.url.replace("/mcp", "/.well-known/oauth-protected-resource/mcp")
    for token in (ordinary, for_the_shop):
        assert example.gatepass.call("GET", "/shop/v1/products", token).status_code == 200
        refused = call_tool(example.url, token, "list_notes")
        assert (refused.status_code, refused.json()) == (401, {"error": "Invalid token"})
        assert f'resource_metadata="{metadata}"' in refused.headers["WWW-Authenticate"]


def test_a_tool_calls_the_shop_with_a_token_that_the_shop_takes(example):
    user = example.new_user()
    token = example.token(user, "--api", "mcp")
    assert example.gatepass.call("GET", "/shop/v1/products", token).status_code == 401
    result = call_tool(example.url, token, "list_products").json()["result"]
    assert result["structuredContent"]["account"] == user["account"]


def test_a_token_that_may_only_read_cannot_use_the_tool_that_writes(example):
    reader = example.token(example.new_user(), "--api", "mcp", "--scopes", "api:read")
    refused = call_tool(example.url, reader, "add_note", text="Mine")
    assert tool_error(refused).endswith("Insufficient scope. Required: api:write")
    assert call_tool(example.url, reader, "list_notes").json()["result"]["structuredContent"] == {"result": []}


def test_an_api_key_is_served_but_not_exchanged(example):
    user = example.new_user()
    example.gatepass.cli("account", "update", user["account"], "--personal-keys")
    key = example.gatepass.cli("api-key", "create", "--user", user["id"], "--name", "CI", "--api", "mcp")["key"]
    assert call_tool(example.url, key, "list_notes").json()["result"]["structuredContent"] == {"result": []}
    assert tool_error(call_tool(example.url, key, "list_products")).endswith("cannot be used to call the shop.")


def test_a_client_cannot_name_its_own_account(example, token):
    assert call_tool(example.url, token, "list_notes", {"X-Gatepass-Account": "other"}).status_code == 403


def test_the_server_itself_refuses_a_call_with_no_caller_a_relayed_refusal_and_a_web_page(example, token):
    def status(headers):
        return call_tool(example.backend_url, token, "list_notes", headers).status_code

    caller = {"X-Gatepass-Account": "acme", "X-Gatepass-Method": "POST", "X-Gatepass-Scope": "api"}
    assert status(caller) == 200
    assert [status({}), status({"X-Gatepass-Open": "true"})] == [401, 401]
    assert status(caller | {"X-Gatepass-Refusal": "Rate limit exceeded", "X-Gatepass-Refusal-Status": "429"}) == 429
    assert status(caller | {"X-Gatepass-Method": "GET"}) == 403
    assert status(caller | {"Origin": "https://page.example"}) == 403


def test_a_client_learns_that_there_is_no_event_stream(example, token):
    assert call("GET", example.url, token, {"Accept": "text/event-stream"}).status_code == 405
    version, method = "2026-07-28", "subscriptions/listen"
    meta = {"io.modelcontextprotocol/protocolVersion": version, "io.modelcontextprotocol/clientCapabilities": {}}
    message = {"jsonrpc": "2.0", "id": 1, "method": method, "params": {"_meta": meta, "notifications": {}}}
    headers = {"Accept": "application/json, text/event-stream", "MCP-Protocol-Version": version, "Mcp-Method": method}
    assert call("POST", example.url, token, headers, json=message).json()["error"]["message"] == "Method not found"


def test_the_readmes_commands_end_with_each_tools_answer(tmp_path, page):
    copy_example("python", tmp_path / "python")
    folder = copy_example("mcp", tmp_path / "mcp")
    section = (EXAMPLE / "README.md").read_text().partition("## On your machine")[2].partition("\n## ")[0]
    ports = {port: free_port() for port in ("8080", "3000", "3001")}
    section = re.sub(rf"\b({'|'.join(ports)})\b", lambda port: str(ports[port[0]]), section)
    dev, servers, client = re.findall(r"```sh\n(.*?)```", section, re.DOTALL)
    # The client prints the URL too, so the browser that it opens need do nothing.
    env = os.environ | {"PATH": f"{GATEPASS.parent}{os.pathsep}{os.environ['PATH']}", "BROWSER": "true"}

    def terminal(name, commands):
        return background(*SHELL, commands, log=tmp_path / f"{name}.log", cwd=folder, env=env)

    def printed(process, pattern):
        return process.wait_until_ready(lambda: re.search(pattern, process.log.read_text()))[1]

    with terminal("dev", dev) as first:
        user = {name.lower(): printed(first, rf"{name} +(\S+)\s") for name in ("Account", "Email", "Password")}
        with terminal("servers", servers) as second:
            second.wait_for_port(ports["3000"])
            with terminal("client", client) as third:
                page.goto(printed(third, r"(http://\S+/oauth/authorize\S+)\s"))
                choose_account(page, user["account"])
                sign_in(page, user)
                press(page, "button", "Allow")
                assert third.wait(timeout=60) == 0, third.log.read_text()
    assert third.log.read_text().splitlines()[-3:] == [
        "add_note {'result': 'Saved'}",
        "list_notes {'result': ['Order more anvils']}",
        f"list_products { {'account': user['account'], 'products': ['anvil', 'magnet', 'rocket skates']} }",
    ]
