"""One data folder, on which the release and today's code take turns."""

import re
from urllib.parse import urlsplit

from harness import GATEPASS
from harness.clients import Application, Browser, Form
from harness.programs import Dev
from harness.web import Connection, Request, with_bearer
from table import Table

TODAY = GATEPASS
RELEASE = GATEPASS.with_name("gatepass-released")


class Deployment:
    """It starts with the account `acme`, and in it the application `app` and the administrator `ann`."""

    def __init__(self, folder, program, other, must_store=()):
        self.folder, self.program, self.other, self.must_store = folder, program, other, set(must_store)
        self.store, self.flags = Table(folder / ".gatepass" / "store.sqlite"), ()

    def __enter__(self):
        self.dev = Dev(self.folder, program=self.program)
        try:
            self.cli("account", "create", "acme", "--name", "Acme Ltd")
            self.app = self.new_app("--admin")
            self.ann = self.new_user("ann", role="admin")
        except BaseException:
            self.dev.kill()
            raise
        return self

    def __exit__(self, *_):
        self.dev.kill()

    @property
    def cli(self):
        return self.dev.cli

    def restart(self):
        self.dev.kill()
        self.dev = Dev(self.folder, *self.flags, program=self.program)

    def take_turns(self):
        self.program, self.other = self.other, self.program
        self.restart()

    def switch(self):
        """Hands a store of version 1 to the other program, which must list the same records and the same audit log."""
        assert self.must_store <= self.store.kinds()
        assert self.store.versions() == {1}
        lists = {self.program: self.lists()}
        self.take_turns()
        lists[self.program] = self.lists()
        for name, released in lists[RELEASE].items():
            # Today's code may show more keys.
            pairs = zip(released, lists[TODAY][name], strict=True)
            assert [{key: new[key] for key in old} for old, new in pairs] == released, name

    def lists(self):
        lists = {"accounts": self.cli("account", "list")}
        for account in {one["id"] for one in lists["accounts"]} - {self.dev.demo["account"]}:
            for command in (("app", "list"), ("user", "list"), ("audit", "--limit", "1000")):
                lists[account, command] = self.cli(*command, "--account", account)
        return lists

    def send(self, request):
        return Connection(self.dev.url)(request)

    def new_app(self, *flags, account="acme"):
        return Application.create(self.cli, account, *flags)

    def new_user(self, name, **options):
        return Browser.of_new_user(self.cli, "acme", f"{name}@example.com", **options)

    def id_of(self, user):
        (found,) = self.cli("user", "list", "--account", "acme", "--email", user.email)
        return found["id"]

    def token(self, app=None):
        return self.send((app or self.app).machine_token()).json()["access_token"]

    def pair(self, user=None, app=None):
        """A user's access and refresh token, after signing in and consenting if need be."""
        app = app or self.app
        return self.send(app.exchange((user or self.ann).code(self.send, app))).json()

    def status(self, token, path="/api/v1/me"):
        return self.send(with_bearer(token, path)).status

    def error(self, request):
        return re.search(r'"error": ?"(\w+)"', self.send(request).expect(400, 401).body)[1]

    def assert_live(self, pair, app=None):
        assert self.status(pair["access_token"]) == 200
        refreshed = self.send((app or self.app).refresh(pair["refresh_token"])).json()
        assert self.status(refreshed["access_token"]) == 200

    def assert_ended(self, pair, app=None):
        assert self.status(pair["access_token"]) == 401
        assert self.error((app or self.app).refresh(pair["refresh_token"])) == "invalid_grant"

    def page(self, user, path, **query):
        """A console page of `acme`, or the sign-in page in its place."""
        more = "".join(f"&{name}={value}" for name, value in query.items())
        return user.visit(self.send, Request("GET", f"/console{path}?account=acme{more}"))

    def is_signed_in(self, user):
        page = self.page(user, "/authorizations").body
        assert ("Your authorizations" in page) != ('name="password"' in page)
        return "Your authorizations" in page

    def try_password(self, user, password=None):
        """Signs in from a new browser, and returns the status of the last page."""
        browser = Browser(user.email)
        sign_in = Form(self.page(browser, "").body, "password")
        return browser.follow(self.send, sign_in.filled(email=user.email, password=password or user.password)).status

    def withdraw(self, user, app):
        user.submit(self.send, self.page(user, "/authorizations/revoke", id=app.client_id))


def get(url):
    """A request for a URL that names the port of an earlier run."""
    return Request("GET", urlsplit(url)._replace(scheme="", netloc="").geturl())
