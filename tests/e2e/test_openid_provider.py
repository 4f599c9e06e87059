"""gatepass as the OpenID provider of oauth2-proxy and openid-client, with their checks on."""

import contextlib
import html
import json
import secrets
import subprocess
import time
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import jwt
import pytest
from playwright.sync_api import expect

from harness import TOOLS
from harness.browser import ClientPage, answer_device, approve, decide, enter_code, press, serving, sign_in
from harness.process import background, free_port
from harness.server import dev_server
from harness.signing_in import open_console, verify_address


class Provider:
    """`dev` with mail, which keeps its address when it is started again."""

    def __init__(self, folder, running):
        self.folder, self.inbox, self.running, self.port = folder, folder / "mail", running, free_port()
        self.start()

    def start(self):
        self.dev = self.running.enter_context(dev_server(self.folder, "--mail-dir", self.inbox, port=self.port))

    def rotate(self):
        """Rotates the key for ID tokens as if that had been done 11 minutes ago, and returns the id that now signs."""
        new = self.dev.cli("key", "rotate", "--id-tokens")["key_id"]
        self.running.close()
        path, earlier = self.folder / ".gatepass" / "id-token-keys.json", f"k{int(new[1:]) - 11 * 60}"
        keys = json.loads(path.read_text())
        keys[earlier] = keys.pop(new)
        path.write_text(json.dumps(keys))
        self.start()
        return earlier


@pytest.fixture
def provider(tmp_path):
    with contextlib.ExitStack() as running:
        yield Provider(tmp_path, running)


def key_id(id_token):
    return jwt.get_unverified_header(id_token)["kid"]


class Upstream(ClientPage):
    """Answers with the headers that oauth2-proxy sent."""

    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/plain")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(json.dumps(dict(self.headers)).encode())


@contextlib.contextmanager
def oauth2_proxy(dev, folder):
    port = free_port()
    url = f"http://localhost:{port}"
    app = dev.new_app("demo", "--redirect-uri", f"{url}/oauth2/callback", "--openid", "--require-pkce")
    with serving(Upstream) as upstream:
        settings = {
            "http-address": f"127.0.0.1:{port}",
            "upstream": f"http://127.0.0.1:{upstream}",
            "provider": "oidc",
            "oidc-issuer-url": dev.url,
            "client-id": app["client_id"],
            "client-secret": app["client_secret"],
            "redirect-url": f"{url}/oauth2/callback",
            "email-domain": "example.com",
            "code-challenge-method": "S256",
            "insecure-oidc-skip-nonce": "false",
            "cookie-secret": secrets.token_hex(16),
            "cookie-secure": "false",
            "skip-provider-button": "true",
            "pass-authorization-header": "true",
        }
        flags = [f"--{name}={value}" for name, value in settings.items()]
        with background(TOOLS / "conda" / "bin" / "oauth2-proxy", *flags, log=folder / "proxy.log") as proxy:
            proxy.wait_for_port(port)
            yield url


def test_oauth2_proxy_lets_in_a_verified_address_before_and_after_a_rotation(provider, page, tmp_path):
    dev = provider.dev
    user = dev.new_user("demo")

    def key_of_a_new_sign_in():
        page.context.clear_cookies(domain="localhost")
        page.goto(f"{url}/reports?year=1")
        assert page.url == f"{url}/reports?year=1", page.inner_text("body")
        headers = json.loads(page.inner_text("body"))
        assert (headers["X-Forwarded-User"], headers["X-Forwarded-Email"]) == (user["id"], user["email"])
        return key_id(headers["Authorization"].removeprefix("Bearer "))

    with oauth2_proxy(dev, tmp_path) as url:
        approve(page, url, user, f"{url}/oauth2/callback")
        assert f"email in id_token ({user['email']}) isn't verified" in (tmp_path / "proxy.log").read_text()

        verify_address(dev, page, "demo", provider.inbox)
        old = key_of_a_new_sign_in()
        new = provider.rotate()
        assert key_of_a_new_sign_in() == new != old


@contextlib.contextmanager
def openid_client(dev, app, redirect_uri):
    """Gives a function that runs one of the steps in openid_sign_in.mjs."""
    script = Path(__file__).parent / "harness" / "openid_sign_in.mjs"
    arguments = [TOOLS / "node", dev.url, app["client_id"], app["client_secret"], redirect_uri]
    command = ["timeout", "120", "node", script, *arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as node:

        def step(name, argument=None):
            print(json.dumps([name, argument]), file=node.stdin, flush=True)
            result = node.stdout.readline()
            assert result, f"openid-client failed at {name}"
            return json.loads(result)

        yield step


def test_openid_client_completes_every_flow_before_and_after_a_rotation(provider, page, redirect_uri):
    dev = provider.dev
    app, user = dev.new_app("demo", "--redirect-uri", redirect_uri, "--openid", "--device"), dev.new_user("demo")
    about = {"sub": user["id"], "account": "demo", "email": user["email"], "email_verified": False, "role": "developer"}

    def every_flow(step):
        """Starts and ends signed out, and returns the token responses."""
        began = int(time.time())
        approve(page, step("start", 300) + "&prompt=consent", user, redirect_uri)
        first = step("finish", page.url)
        assert first["claims"]["auth_time"] >= began and first["claims"]["amr"] == ["pwd"]
        refreshed = step("refresh", first["refresh_token"])
        assert refreshed["claims"]["auth_time"] == first["claims"]["auth_time"]

        started = step("start_device")
        enter_code(page, started["verification_uri"], started["user_code"])
        answer_device(page, "allow")
        responses = [first, refreshed, step("poll", started)]
        for tokens in responses:
            assert about.items() <= tokens["claims"].items() and about.items() <= tokens["userinfo"].items()
        statuses = [dev.call("GET", "/api/v1/me", refreshed[name]).status_code for name in ("access_token", "id_token")]
        assert statuses == [200, 401]

        page.goto(step("logout", {"id_token_hint": first["id_token"], "state": "bye"}))
        assert page.url == f"{redirect_uri}?state=bye"
        return responses

    with openid_client(dev, app, redirect_uri) as step:
        before = every_flow(step)
    new = provider.rotate()
    # openid-client fetches the keys again at most once a minute. It is a new one that knows both, as it would by then.
    with openid_client(dev, app, redirect_uri) as step:
        after = [step("refresh", before[1]["refresh_token"]), *every_flow(step)]

    assert new not in {key_id(tokens["id_token"]) for tokens in before}
    assert {key_id(tokens["id_token"]) for tokens in after} == {new}


def test_max_age_asks_for_the_password_again_and_a_logout_with_no_hint_asks_first(dev, page, redirect_uri):
    app = dev.new_app("demo", "--redirect-uri", redirect_uri, "--openid")
    with openid_client(dev, app, redirect_uri) as step:
        approve(page, step("start", 300), dev.demo, redirect_uri)
        first = step("finish", page.url)["claims"]["auth_time"]
        time.sleep(max(0, first + 2 - time.time()))
        page.goto(step("start", 300))
        assert step("finish", page.url)["claims"]["auth_time"] == first
        page.goto(step("start", 1))
        sign_in(page, dev.demo)
        assert step("finish", page.url)["claims"]["auth_time"] > first

        page.goto(step("logout", {"state": "bye"}))
    expect(page.get_by_role("heading", level=1)).to_have_text("Sign out?")
    press(page, "button", "Sign out")
    assert page.url == f"{redirect_uri}?state=bye"
    open_console(dev, page, "demo")
    expect(page.locator("[name=password]")).to_be_visible()


def test_a_request_that_another_site_posts_finds_the_users_sign_in(dev, page, redirect_uri):
    app = dev.new_app("demo", "--redirect-uri", redirect_uri, "--openid")

    def post(**more):
        fields = {"client_id": app["client_id"], "redirect_uri": redirect_uri, "response_type": "code", **more}
        inputs = "".join(f'<input name="{name}" value="{html.escape(value)}">' for name, value in fields.items())
        page.goto(redirect_uri)
        page.set_content(f'<form method="post" action="{dev.url}/oauth/authorize">{inputs}<button>Go</button></form>')
        press(page, "button", "Go")

    def claims_for(answer):
        tokens = dev.grant(app, "authorization_code", code=answer["code"], redirect_uri=redirect_uri)
        key = jwt.PyJWKClient(f"{dev.url}/oauth/jwks").get_signing_key_from_jwt(tokens["id_token"])
        return jwt.decode(tokens["id_token"], key, ["RS256"], audience=app["client_id"], issuer=dev.url)

    post(scope="openid email", nonce="one & two", state="a+b c", login_hint=dev.demo["email"])
    expect(page.locator("[name=email]")).to_have_value(dev.demo["email"])
    sign_in(page, dev.demo)
    answer = decide(page, "allow", redirect_uri)
    assert (answer["state"], claims_for(answer)["nonce"]) == ("a+b c", "one & two")

    # The browser sends no cookie with this POST.
    post(scope="openid email", prompt="none")
    assert claims_for(dict(parse_qsl(urlsplit(page.url).query)))["email"] == dev.demo["email"]
