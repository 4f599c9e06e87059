"""The official Python and TypeScript SDKs, given only the URL of examples/mcp, with their user in Chromium."""

import contextlib

import pytest
from playwright.sync_api import expect

from harness.browser import choose_account, press, sign_in
from harness.mcp_clients import SDKS, McpClient, SignInAskedError, serving_document
from harness.mcp_example import call_tool, running_example
from harness.process import eventually
from harness.server import call

each_sdk = pytest.mark.parametrize("sdk", SDKS)


@pytest.fixture(scope="module")
def document(tmp_path_factory):
    with serving_document(tmp_path_factory.mktemp("document")) as served:
        yield served


@pytest.fixture(scope="module", params=["dev", "nginx"])
def front(request):
    return request.param


@pytest.fixture(scope="module")
def example(front, document, tmp_path_factory):
    with running_example(tmp_path_factory.mktemp(front), front, SSL_CERT_FILE=str(document.authority)) as running:
        yield running


@pytest.fixture(scope="module")
def brief(front, document, tmp_path_factory):
    """Its access tokens last five seconds."""
    variables = {"SSL_CERT_FILE": str(document.authority), "GATEPASS_TOKEN_TTL": "5"}
    with running_example(tmp_path_factory.mktemp(front), front, **variables) as running:
        yield running


@pytest.fixture(scope="module")
def behind_dev(document, tmp_path_factory):
    with running_example(tmp_path_factory.mktemp("dev"), SSL_CERT_FILE=str(document.authority)) as running:
        yield running


@contextlib.contextmanager
def connected(sdk, url, page, user, document=None):
    """A client that the user has allowed. Only a host that names no account may ask for it."""
    with McpClient(sdk, url, document) as client:
        page.context.clear_cookies()
        page.goto(client.sign_in_url())
        if user["account"] not in url:
            choose_account(page, user["account"])
        sign_in(page, user)
        press(page, "button", "Allow")
        yield client


@each_sdk
@pytest.mark.parametrize("way", ["registration", "document"])
def test_a_client_discovers_registers_signs_in_calls_tools_and_refreshes(brief, document, page, sdk, way):
    user = brief.new_user()
    with connected(sdk, brief.url, page, user, document.url if way == "document" else None) as client:
        assert client.call("add_note", text="Before") == {"result": "Saved"}
        assert client.last.get("errors", []) == []
        first = client.access_token
        eventually(lambda: call_tool(brief.url, first, "list_notes").status_code == 401, "its expiry", pause=0.2)
        # The user is not asked again, or this would raise.
        assert client.call("list_notes") == {"result": ["Before"]}
        assert client.access_token != first
        assert client.call("list_products")["account"] == user["account"]
        assert call("GET", f"{brief.gatepass.url}/shop/v1/products", client.access_token).status_code == 401

    (installation,) = brief.gatepass.cli("installation", "list", "--account", user["account"])
    assert (installation["client_id"] == document.url) == (way == "document")


@each_sdk
def test_on_an_accounts_own_host_a_bare_challenge_is_enough(behind_dev, page, sdk):
    user = behind_dev.new_user()
    url = behind_dev.url.replace("127.0.0.1", f"{user['account']}.localhost")
    refused = call_tool(behind_dev.url, "none", "list_notes", {"Host": url.split("/")[2]})
    assert (refused.status_code, refused.headers["WWW-Authenticate"]) == (401, "Bearer")
    with connected(sdk, url, page, user) as client:
        assert client.call("list_products")["account"] == user["account"]


def test_two_accounts_use_one_client_and_each_sees_only_its_own_data_and_blocks_for_itself(example, document, page):
    ann, bob = example.new_user(), example.new_user()
    with (
        connected("python", example.url, page, ann, document.url) as anns,
        connected("typescript", example.url, page, bob, document.url) as bobs,
    ):
        for client, user in [(anns, ann), (bobs, bob)]:
            client.call("add_note", text=user["account"])
        for client, user in [(anns, ann), (bobs, bob)]:
            assert client.call("list_notes") == {"result": [user["account"]]}
            assert client.call("list_products")["account"] == user["account"]

        example.gatepass.cli("installation", "block", document.url, "--account", ann["account"])
        assert call_tool(example.url, anns.access_token, "list_notes").status_code == 401
        assert bobs.call("list_notes") == {"result": [bob["account"]]}


@each_sdk
def test_revoking_in_the_console_stops_the_next_tool_call(example, page, sdk):
    user = example.new_user()
    with connected(sdk, example.url, page, user) as client:
        assert client.call("list_notes") == {"result": []}
        page.goto(f"{example.gatepass.url}/console/authorizations?account={user['account']}")
        press(page, "link", "Revoke Test client")
        press(page, "button", "Revoke access")
        expect(page.get_by_text("No application acts for you")).to_be_visible()
        with pytest.raises(SignInAskedError):
            client.call("list_notes")


def test_an_admins_mcp_token_opens_neither_the_shop_nor_the_admin_api(behind_dev, page):
    gatepass = behind_dev.gatepass
    with connected("typescript", behind_dev.url, page, gatepass.demo) as client:
        assert client.call("list_products")["account"] == gatepass.demo["account"]
        for path in ("/shop/v1/products", "/admin/v1/applications"):
            refused = gatepass.call("GET", path, client.access_token)
            assert (refused.status_code, refused.json()) == (401, {"error": "Invalid token"})
