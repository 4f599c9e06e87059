"""Single sign-on in Chromium, through two real oidc-providers."""

from urllib.parse import urljoin, urlsplit

import pytest
from playwright.sync_api import expect

from harness.browser import answer_device, authorization_url, decide, enter_code, press, sign_in
from harness.server import dev_server
from harness.signing_in import IdentityProvider, identity_provider, open_console


@pytest.fixture(scope="module")
def dev(tmp_path_factory):
    """The providers know its address, so the tests share it, and each makes its own accounts."""
    with dev_server(tmp_path_factory.mktemp("dev")) as server:
        yield server


@pytest.fixture(scope="module")
def first(dev, tmp_path_factory):
    with identity_provider(dev, tmp_path_factory.mktemp("first") / "provider.log", claims_in="id_token") as provider:
        yield provider


@pytest.fixture(scope="module")
def second(dev, tmp_path_factory):
    with identity_provider(dev, tmp_path_factory.mktemp("second") / "provider.log", claims_in="userinfo") as provider:
        yield provider


@pytest.fixture
def page(page):
    hosts = set()
    page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
    yield page
    assert hosts <= {"127.0.0.1", "localhost"}


def heading(page):
    return expect(page.get_by_role("heading", level=1))


def users(dev, account):
    return [(user["email"], user["role"]) for user in dev.cli("user", "list", "--account", account)]


def caller(dev, tokens):
    return dev.call("GET", "/api/v1/me", tokens["access_token"]).json()


def test_the_provider_serves_the_console_consent_and_the_device_page(dev, first, page, redirect_uri):
    account = dev.new_account()
    shown = first.serve(dev, account, "--domain", "example.com", "--admin-claim", "groups=admins", "--required")
    assert shown["redirect_uris"] == [f"{dev.url}/oauth/sso/callback"]
    app = dev.new_app(account, "--redirect-uri", redirect_uri, "--device")

    open_console(dev, page, account)
    expect(page.locator("[name=password]")).to_have_count(0)
    first.sign_in(page, "ann")
    heading(page).to_have_text("Applications")

    page.context.clear_cookies()
    page.goto(authorization_url(dev, app, redirect_uri, state="a b&é"))
    first.sign_in(page, "bo")
    answer = decide(page, "allow", redirect_uri)
    assert answer["state"] == "a b&é"
    tokens = dev.grant(app, "authorization_code", code=answer["code"], redirect_uri=redirect_uri)
    assert caller(dev, tokens)["user_email"] == "bo@example.com"

    page.context.clear_cookies()
    started = dev.post("/oauth/authorize_device", app).json()
    enter_code(page, started["verification_uri"], started["user_code"])
    first.sign_in(page, "cy")
    expect(page.locator("#user_code")).to_have_text(started["user_code"])
    assert answer_device(page, "allow") == "The device is connected"
    tokens = dev.grant(app, "urn:ietf:params:oauth:grant-type:device_code", device_code=started["device_code"])
    assert caller(dev, tokens)["user_email"] == "cy@example.com"

    roles = {"ann@example.com": "admin", "bo@example.com": "developer", "cy@example.com": "developer"}
    assert dict(users(dev, account)) == roles


def test_an_admin_sets_up_tests_and_then_requires_a_provider(dev, second, page):
    account = dev.new_account()
    admin = dev.new_user(account, "--role", "admin")
    open_console(dev, page, account)
    sign_in(page, admin)
    press(page, "link", "Settings")
    press(page, "link", "Set up")
    expect(page.locator("#redirect-uri-1")).to_have_text(f"{dev.url}/oauth/sso/callback")
    fields = {"issuer": second.issuer, "client_id": second.client_id, "client_secret": "mistyped"}
    for name, value in (fields | {"domains": "example.com", "admin_claim": "groups=admins"}).items():
        page.fill(f"[name={name}]", value)
    press(page, "button", "Save provider")

    press(page, "link", "Test")
    second.log_in(page, "ann")
    heading(page).to_have_text("The test failed")
    expect(page.get_by_role("main")).to_contain_text("did not accept the client id and secret")

    open_console(dev, page, account, "/settings/sso")
    page.fill("[name=client_secret]", second.secret)
    page.check("[name=required]")
    press(page, "button", "Save provider")
    expect(page.locator("#required-notes")).to_contain_text("sign in through the provider yourself")
    page.fill("[name=client_secret]", second.secret)
    page.uncheck("[name=required]")
    press(page, "button", "Save provider")

    press(page, "link", "Test")
    second.log_in(page, "ann")
    heading(page).to_have_text("The test passed")
    expect(page.get_by_role("status")).to_contain_text("be joined to the existing user ann@example.com")
    id_token, userinfo = (
        dict(zip(claims.locator("dt").all_inner_texts(), claims.locator("dd").all_inner_texts(), strict=True))
        for claims in page.locator(".claims").all()
    )
    assert (id_token["iss"], id_token["sub"], "email" in id_token) == (second.issuer, "ann", False)
    assert (userinfo["email"], userinfo["groups"]) == ("ann@example.com", '["staff","admins"]')
    assert not dev.cli("user", "show", admin["id"])["has_sso"]

    page.context.clear_cookies()
    open_console(dev, page, account)
    second.sign_in(page, "ann")
    press(page, "link", "Settings")
    press(page, "link", "Edit")
    # The provider has said in auth_time that this sign-in is a fresh one.
    heading(page).to_have_text("Single sign-on")
    page.context.clear_cookies(domain="127.0.0.1")
    open_console(dev, page, account, "/settings/sso")
    # The provider's own session would have let anyone at this browser in, so it is told to ask again.
    second.sign_in(page, "ann")
    page.get_by_label("Require single sign-on").check()
    press(page, "button", "Save provider")
    expect(page.get_by_role("main")).to_contain_text("Off: single sign-on is required")
    assert dev.cli("user", "show", admin["id"])["has_sso"]

    press(page, "button", "Sign out")
    expect(page.locator("[name=sso]")).to_be_visible()
    expect(page.locator("[name=password]")).to_have_count(0)


def test_a_callback_works_once_and_only_in_the_browser_that_started_it(dev, first, page, browser):
    account = dev.new_account()
    first.serve(dev, account)
    open_console(dev, page, account)
    press(page, "button", "Continue with single sign-on")
    # With the browser's cookies, and stopping short of the callback.
    resume = page.request.post(page.url, form={"login": "bo"}, max_redirects=0).headers["location"]
    callback = page.request.get(urljoin(page.url, resume), max_redirects=0).headers["location"]
    assert callback.startswith(f"{dev.url}/oauth/sso/callback?code=")

    def assert_refused(tab):
        assert tab.goto(callback).status == 403
        heading(tab).to_have_text("This sign-in has expired")
        open_console(dev, tab, account)
        heading(tab).to_have_text("Sign in")

    with browser.new_context() as context:
        other = context.new_page()
        open_console(dev, other, account)
        press(other, "button", "Continue with single sign-on")
        assert_refused(other)
    assert users(dev, account) == []

    page.goto(callback)
    heading(page).to_have_text("Your authorizations")
    press(page, "button", "Sign out")
    assert_refused(page)


def test_the_same_subject_and_address_at_two_providers_are_two_users(dev, first, second, page, redirect_uri):
    callers = []
    for provider in (first, second):
        account = dev.new_account()
        provider.serve(dev, account, "--domain", "example.com")
        app = dev.new_app(account, "--redirect-uri", redirect_uri)
        page.goto(authorization_url(dev, app, redirect_uri))
        provider.sign_in(page, "ann")
        code = decide(page, "allow", redirect_uri)["code"]
        callers.append(caller(dev, dev.grant(app, "authorization_code", code=code, redirect_uri=redirect_uri)))
        assert (callers[-1]["account"], callers[-1]["user_email"]) == (account, "ann@example.com")

    assert callers[0]["user_id"] != callers[1]["user_id"]
    assert [users(dev, one["account"]) for one in callers] == [[("ann@example.com", "developer")]] * 2


def test_the_operator_lets_a_locked_out_account_back_in(dev, first, page):
    account = dev.new_account()
    admin = dev.new_user(account, "--role", "admin")
    IdentityProvider(first.issuer, first.client_id, "expired").serve(dev, account, "--required")
    open_console(dev, page, account)
    expect(page.locator("[name=password]")).to_have_count(0)
    first.sign_in(page, "ann")
    heading(page).to_have_text("You could not be signed in")

    dev.cli("sso", "update", "--account", account, "--no-required")
    open_console(dev, page, account)
    sign_in(page, admin)
    heading(page).to_have_text("Applications")
