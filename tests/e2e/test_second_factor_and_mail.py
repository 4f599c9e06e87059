"""The second factor in Chromium, with pyotp as the app, and mail as Python's own parser reads it."""

import os

import pytest
from playwright.sync_api import expect

from harness.browser import authorization_url, decide, press, sign_in
from harness.server import dev_server
from harness.signing_in import (
    ask_for_reset,
    choose_password,
    enrol,
    give_code,
    invite,
    link_in,
    mails,
    next_code,
    open_console,
    verify_address,
)

# Long enough for a subject of several encoded words.
PRODUCT = "Zoë's Tørvehandel 倉庫 🚚"
NEW_PASSWORD = "a brand new pass phrase"


@pytest.fixture
def inbox(tmp_path):
    return tmp_path / "mail"


@pytest.fixture
def product():
    return PRODUCT


@pytest.fixture
def dev(tmp_path, inbox, product):
    with dev_server(tmp_path, "--mail-dir", inbox, env=os.environ | {"GATEPASS_PRODUCT_NAME": product}) as server:
        yield server


def heading(page):
    return expect(page.get_by_role("heading", level=1))


def sign_in_afresh(dev, page, user):
    page.context.clear_cookies()
    open_console(dev, page, "demo")
    sign_in(page, user)


@pytest.mark.parametrize("has_javascript", [True, False])
def test_a_code_and_a_recovery_code_each_sign_in_once(dev, browser, has_javascript):
    with browser.new_context(java_script_enabled=has_javascript) as context:
        page = context.new_page()
        sign_in_afresh(dev, page, dev.demo)
        press(page, "link", "Your security")
        press(page, "link", "Set up")
        app, recovery_codes = enrol(page)
        assert (app.issuer, app.name) == (PRODUCT, f"{dev.demo['email']} (demo)")
        assert len(set(recovery_codes)) == 10

        code = next_code(app)
        sign_in_afresh(dev, page, dev.demo)
        give_code(page, code)
        heading(page).to_have_text("Applications")

        sign_in_afresh(dev, page, dev.demo)
        give_code(page, code)
        expect(page.locator("#otp-notes .error")).to_contain_text("has been used")
        give_code(page, recovery_codes[0])
        press(page, "link", "Your security")
        expect(page.get_by_role("main")).to_contain_text("Recovery codes left: 9")

        sign_in_afresh(dev, page, dev.demo)
        give_code(page, recovery_codes[0])
        expect(page.locator("#otp-notes .error")).to_be_visible()
        open_console(dev, page, "demo")
        heading(page).to_have_text("Sign in")


def test_a_required_factor_is_set_up_on_the_way_to_consent(dev, page, redirect_uri):
    client = dev.new_app("demo", "--redirect-uri", redirect_uri)
    url = authorization_url(dev, client, redirect_uri, state="kept")
    sign_in_afresh(dev, page, dev.demo)
    dev.cli("account", "update", "demo", "--require-totp", "all")

    for _ in ("with a session from before", "after leaving the setup"):
        page.goto(url)
        sign_in(page, dev.demo)
        heading(page).to_have_text("Set up a second factor")
    app, _ = enrol(page)
    assert decide(page, "allow", redirect_uri)["state"] == "kept"

    page.context.clear_cookies()
    page.goto(authorization_url(dev, client, redirect_uri, prompt="consent"))
    sign_in(page, dev.demo)
    give_code(page, next_code(app))
    assert "code" in decide(page, "allow", redirect_uri)


@pytest.mark.parametrize("product", ["Tollbooth", PRODUCT], ids=["ascii", "unicode"])
def test_an_invitation_is_mailed_from_the_console_and_the_command_line(dev, inbox, page, product):
    sign_in_afresh(dev, page, dev.demo)
    shown = invite(dev, page, "demo", "bo@example.com")
    expect(page.get_by_role("status")).to_contain_text("This link has been mailed to them")
    created = dev.cli("user", "create", "--account", "demo", "--email", "cy+work@example.com")
    assert created["mail"] == "sent"

    links = {"bo@example.com": shown, "cy+work@example.com": created["link"]}
    assert {mail["To"]: link_in(mail.get_content()) for mail in mails(inbox)} == links
    for mail in mails(inbox):
        assert mail["Subject"] == f"Your invitation to {product}" and product in mail.get_content()
        assert mail["Date"].datetime and not any(header.defects for header in mail.values())
        page.context.clear_cookies()
        choose_password(page, link_in(mail.get_content()), NEW_PASSWORD)
        expect(page.get_by_role("status")).to_contain_text("Your password has been set")


def test_a_link_whose_mail_failed_is_still_shown_and_works(dev, inbox, page):
    if inbox.exists():
        inbox.rmdir()
    inbox.write_text("a file in the folder's place")
    sign_in_afresh(dev, page, dev.demo)
    link = invite(dev, page, "demo", "bo@example.com")
    expect(page.get_by_role("alert")).to_contain_text("The mail could not be sent")
    page.context.clear_cookies()
    choose_password(page, link, NEW_PASSWORD)
    expect(page.get_by_role("status")).to_contain_text("Your password has been set")


def test_a_forgotten_password_is_replaced_by_mail_and_the_factor_is_still_asked_for(dev, inbox, page):
    user = dev.new_user("demo")
    sign_in_afresh(dev, page, user)
    open_console(dev, page, "demo", "/security/totp")
    app, _ = enrol(page)
    press(page, "button", "Sign out")

    answers = []
    for address in ("nobody@example.com", user["email"]):
        ask_for_reset(page, address)
        answers.append(page.inner_text("main"))
        press(page, "link", "Back to sign-in")
    assert answers[0] == answers[1] and "Check your mail" in answers[0]
    [mail] = mails(inbox)
    assert (mail["To"], mail["Subject"]) == (user["email"], f"Reset your {PRODUCT} password")

    link = link_in(mail.get_content())
    choose_password(page, link, NEW_PASSWORD)
    heading(page).to_have_text("Enter your code")
    give_code(page, next_code(app))
    heading(page).to_have_text("Your authorizations")
    page.goto(link)
    expect(page.locator("[name=confirmation]")).to_have_count(0)
    sign_in_afresh(dev, page, user)
    expect(page.get_by_role("alert")).to_have_text("The email or the password is wrong.")
    sign_in(page, user | {"password": NEW_PASSWORD})
    heading(page).to_have_text("Enter your code")


def test_an_address_is_verified_by_mail_until_it_changes(dev, inbox, page):
    user = dev.new_user("demo")
    assert not dev.cli("user", "show", user["id"])["email_verified"]
    sign_in_afresh(dev, page, user)
    verify_address(dev, page, "demo", inbox)
    expect(page.get_by_role("status")).to_have_text("Your address is verified.")
    [mail] = mails(inbox)
    assert (mail["To"], mail["Subject"]) == (user["email"], f"Verify your address for {PRODUCT}")
    assert dev.cli("user", "show", user["id"])["email_verified"]
    assert not dev.cli("user", "update", user["id"], "--email", "other@example.com")["email_verified"]
