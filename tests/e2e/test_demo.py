"""The demo client of `gatepass dev`, in Chromium."""

from playwright.sync_api import expect

from harness.browser import sign_in
from harness.server import dev_server


def test_loading_the_token_page_or_the_callback_again_revokes_nothing(tmp_path, page):
    visited = []
    page.on("request", lambda request: visited.append(request.url))
    with dev_server(tmp_path) as dev:
        page.goto(f"{dev.url}/_demo")
        sign_in(page, dev.demo)
        page.click("[name=decision][value=allow]")
        token = page.inner_text("#value-1")
        (callback,) = (url for url in visited if url.startswith(dev.demo["redirect_uri"]))
        for again in (page.reload, lambda: page.goto(callback)):
            again()
            assert page.inner_text("#value-1") == token
            assert dev.call("GET", "/api/v1/me", token).status_code == 200

    with dev_server(tmp_path) as restarted:
        page.goto(page.url.replace(dev.url, restarted.url))
        expect(page.get_by_role("main")).to_contain_text("It was not revoked")
        assert restarted.call("GET", "/api/v1/me", token).status_code == 200
