"""What a sign-in may take besides a password: an identity provider, an authenticator app, and mail."""

import contextlib
import email
import email.policy
import json
import re
import secrets
import time
from dataclasses import dataclass
from pathlib import Path

import pyotp

from . import TOOLS
from .browser import press
from .process import background


@dataclass
class IdentityProvider:
    issuer: str
    client_id: str
    secret: str

    def serve(self, server, account, *flags):
        names = ("--account", account, "--issuer", self.issuer, "--client-id", self.client_id)
        return server.cli("sso", "set", *names, "--client-secret-stdin", *flags, input=self.secret)

    def log_in(self, page, name):
        """On the provider's own page."""
        assert page.url.startswith(f"{self.issuer}/"), page.inner_text("body")
        page.fill("[name=login]", name)
        press(page, "button", "Log in")

    def sign_in(self, page, name):
        """From gatepass's sign-in page."""
        press(page, "button", "Continue with single sign-on")
        self.log_in(page, name)


@contextlib.contextmanager
def identity_provider(server, log, claims_in):
    """oidc-provider, with `server` as its client. It gives a user's claims in the `id_token` or only at `userinfo`."""
    # The signs are those that Basic authentication must encode.
    client = {"client_id": "gatepass", "client_secret": f"{secrets.token_hex(16)}+/=:%~"}
    registered = json.dumps(client | {"redirect_uris": [f"{server.url}/oauth/sso/callback"]})
    script = Path(__file__).parent / "identity_provider.mjs"
    with background("node", script, TOOLS / "node", registered, claims_in, log=log) as node:
        issuer = node.wait_until_ready(lambda: re.search(r"^issuer (.*)\n", log.read_text(), re.MULTILINE))[1]
        yield IdentityProvider(issuer, *client.values())


def open_console(server, page, account, path=""):
    return page.goto(f"{server.browser_url}/console{path}?account={account}")


def enrol(page):
    """On the page that sets up a second factor. Returns the authenticator app and the recovery codes."""
    app = pyotp.parse_uri(page.get_attribute("a.qr", "href"))
    assert page.inner_text("#totp_key").replace(" ", "") == app.secret
    give_code(page, app.now())
    codes = page.inner_text("#recovery_codes").split()
    press(page, "link", "Continue")
    return app, codes


def next_code(app):
    """The present code may have been used, and the next step's is accepted already."""
    return app.at(int(time.time()) + app.interval)


def give_code(page, code):
    page.fill("[name=otp]", code)
    with page.expect_navigation():
        page.press("[name=otp]", "Enter")


def choose_password(page, link, password):
    page.goto(link)
    page.fill("[name=password]", password)
    page.fill("[name=confirmation]", password)
    press(page, "button", "Set password and sign in")


def ask_for_reset(page, address):
    """From the sign-in page."""
    press(page, "link", "Forgot password?")
    page.fill("[name=email]", address)
    press(page, "button", "Send a link")


def invite(server, page, account, address):
    """As an admin in the console. Returns the link that is shown."""
    open_console(server, page, account, "/users/new")
    page.fill("[name=email]", address)
    press(page, "button", "Create invitation")
    return page.inner_text("#link")


def mails(folder):
    """What `dev --mail-dir` has written, oldest first. A mail with any defect fails to parse."""
    paths = sorted(folder.glob("*.eml"))
    return [email.message_from_bytes(path.read_bytes(), policy=email.policy.strict) for path in paths]


def link_in(text):
    [link] = re.findall(r"https?://\S+", text)
    return link


def verify_address(server, page, account, folder):
    """As the user who is signed in, with the link that is mailed into `folder`."""
    open_console(server, page, account, "/security")
    press(page, "button", "Send a link")
    page.goto(link_in(mails(folder)[-1].get_content()))
    press(page, "button", "Verify address")
