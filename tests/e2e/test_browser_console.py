"""The console in Chromium."""

import csv
import json

import pytest
from playwright.sync_api import expect

from harness.browser import sign_in
from harness.process import eventually, run
from harness.programs import PASSWORD


def open_console(server, page):
    """Signs in as a new account's administrator, and returns the account."""
    account = server.new_account()
    admin = server.new_user(account, "--role", "admin")
    page.goto(f"{server.browser_url}/console")
    page.get_by_label("Account").fill(account)
    press(page, "Continue")
    sign_in(page, admin)
    return account


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name, exact=True).or_(page.get_by_role("link", name=name, exact=True)).click()


def create_application(page, name):
    press(page, "New application")
    page.get_by_label("Name", exact=True).fill(name)
    page.uncheck("[name=scopes][value=api]")
    page.get_by_label("Read your data").check()
    press(page, "Create application")
    return {key: page.inner_text(f"#{key}") for key in ("client_id", "client_secret")}


def test_an_administrator_runs_an_application_from_creation_to_audit(dev, page):
    complaints = []
    page.on("console", lambda message: complaints.append(message.text))
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    account = open_console(dev, page)
    app = create_application(page, "Warehouse sync")
    page.get_by_role("button", name="Copy Client secret").click()
    expect(page.get_by_role("button", name="Copied Client secret")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") == app["client_secret"]

    token = json.loads(run("sh", "-c", page.inner_text("#curl")).stdout)["access_token"]
    assert [dev.call(method, "/api/v1/domains", token).status_code for method in ("GET", "GET", "POST")] == [
        200,
        200,
        403,
    ]
    press(page, "Done")
    press(page, "View usage")
    totals = page.locator(".totals dd")
    eventually(lambda: page.reload() and totals.all_inner_texts() == ["2", "1", "1", "0"], "the counts")
    expect(page.get_by_role("img", name="API calls: 2 in all").locator("rect.calls").first).to_be_visible()
    expect(page.locator(".legend")).to_have_text("Insufficient scope 1")

    press(page, "Warehouse sync")
    expect(page.get_by_text("Last used")).to_be_visible()
    press(page, "Regenerate Secret")
    page.get_by_label("In 1 day").check()
    press(page, "Regenerate Secret")
    renewed = app | {"client_secret": page.inner_text("#client_secret")}

    def statuses():
        return [dev.post("/oauth/token", one, grant_type="client_credentials").status_code for one in (app, renewed)]

    assert statuses() == [200, 200]
    for name in ("Done", "End overlap", "End overlap"):
        press(page, name)
    assert statuses() == [401, 200]
    press(page, "View usage")
    eventually(lambda: page.reload() and page.inner_text("#token_failures") == "1", "the failed token request")
    usage = dev.cli("usage", "--account", account)
    assert (usage["refusals"], usage["token_failures_by_reason"]) == (1, {"invalid_client": 1})

    press(page, "Audit log")
    page.get_by_label("What").select_option("application")
    press(page, "Filter")
    expect(page.get_by_role("rowheader")).to_have_text(
        ["Application overlap ended", "Application secret regenerated", "Application created"]
    )
    with page.expect_download() as download:
        page.get_by_role("link", name="Export CSV").click()
    with open(download.value.path(), encoding="utf-8-sig", newline="") as file:
        events = [(event["actor"], event["target"]) for event in csv.DictReader(file)]
    assert events == [("ann@example.com", app["client_id"])] * 3
    assert complaints == []


def test_the_console_works_without_javascript(server, browser):
    with browser.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        open_console(server, page)
        assert server.token(create_application(page, "Warehouse sync"))
        expect(page.get_by_role("button", name="Copy")).to_have_count(0)

        press(page, "Users")
        press(page, "Invite a user")
        page.get_by_label("Email").fill("bob@example.com")
        press(page, "Create invitation")
        link = page.inner_text("#link")
        press(page, "Sign out")
        page.goto(link)
        page.get_by_label("New password", exact=True).fill(PASSWORD)
        page.get_by_label("New password again").fill(PASSWORD)
        press(page, "Set password and sign in")
        expect(page.get_by_role("heading", level=1)).to_have_text("Your authorizations")


@pytest.mark.parametrize("width", [320, 900])
def test_every_page_says_who_is_signed_in_and_long_names_never_make_it_scroll_sideways(dev, page, width):
    page.set_viewport_size({"width": width, "height": 700})
    open_console(dev, page)
    name = "W" * 200
    create_application(page, name)
    for step in ("Done", "Edit", "Applications", "Usage", name, "Users", "ann@example.com", "Audit log"):
        assert page.evaluate("document.documentElement.scrollWidth") <= width, page.url
        expect(page.get_by_role("banner").get_by_text("ann@example.com")).to_be_visible()
        press(page, step)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
