"""What Chromium does with a form: reload, Back, focus, and an answer that posts itself."""

from urllib.parse import parse_qsl

import pytest
from playwright.sync_api import expect

from harness.browser import ClientPage, authorization_url, serving, sign_in


@pytest.fixture
def console(dev, page):
    page.goto(f"{dev.url}/console?account=demo")
    sign_in(page, dev.demo)
    return page


def test_reloading_a_new_application_makes_no_twin(dev, console):
    console.get_by_role("link", name="New application").click()
    console.fill("[name=name]", "Once")
    console.get_by_role("button", name="Create application").click()
    expect(console.get_by_role("heading", level=1)).to_have_text("Application created")

    console.reload()
    expect(console.get_by_role("heading", level=1)).to_have_text("This form has already been sent")
    console.get_by_role("link", name="Open the application").click()
    expect(console.get_by_role("heading", level=1)).to_have_text("Once")
    assert [app["name"] for app in dev.cli("app", "list", "--account", "demo")] == ["Once", "Demo application"]


def test_reloading_a_reset_leaves_the_password_that_was_chosen_since(dev, console, browser):
    user = dev.new_user("demo")
    console.goto(f"{dev.url}/console/users/reset-password?account=demo&id={user['id']}")
    console.get_by_role("button", name="Reset password").click()
    with browser.new_context() as context:
        own = context.new_page()
        own.goto(console.inner_text("#link"))
        for password in ("too short", "a brand new pass phrase"):
            own.goto(own.url)
            own.fill("[name=password]", password)
            own.fill("[name=confirmation]", password)
            with own.expect_navigation():
                own.get_by_role("button", name="Set password and sign in").click()
        expect(own.get_by_role("status")).to_contain_text("Your password has been set")

    console.reload()
    expect(console.get_by_role("main")).to_contain_text("it reset the password")
    assert dev.cli("user", "show", user["id"])["has_password"]


def test_the_first_of_several_errors_takes_the_focus(dev, console):
    console.goto(f"{dev.url}/console/applications/new?account=demo")
    console.fill("[name=name]", "Sync")
    console.fill("[name=redirect_uris]", "htps://app.example/callback")
    console.fill("[name=token_ttl]", "0")
    console.get_by_role("button", name="Create application").click()
    expect(console.locator(".error")).to_have_count(2)
    expect(console.locator("[name=redirect_uris]")).to_be_focused()


@pytest.mark.parametrize("has_javascript", [True, False])
def test_form_post_reaches_the_client(dev, browser, has_javascript):
    posted = []

    class Client(ClientPage):
        def do_POST(self):
            posted.append(dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode())))
            self.do_GET()

    with serving(Client) as port, browser.new_context(java_script_enabled=has_javascript) as context:
        uri = f"http://localhost:{port}/callback"
        app, page = dev.new_app("demo", "--redirect-uri", uri), context.new_page()
        page.goto(authorization_url(dev, app, uri, response_mode="form_post", state="a b&é"))
        sign_in(page, dev.demo)
        page.get_by_role("button", name="Allow").click()
        if not has_javascript:
            page.get_by_role("button", name="Continue").click()
        expect(page.get_by_role("heading")).to_have_text("The client")

    assert [answer["state"] for answer in posted] == ["a b&é"]
    dev.grant(app, "authorization_code", code=posted[0]["code"], redirect_uri=uri)
