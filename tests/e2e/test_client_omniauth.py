"""Debian's omniauth-oauth2, the usual client of a Doorkeeper API, with its default settings."""

import json
import os

import pytest

from harness import ROOT
from harness.browser import approve
from harness.process import background, eventually, free_port, is_listening


@pytest.mark.parametrize("settings", [{}, {"PKCE": "on"}])
def test_a_stock_rails_client_signs_a_user_in(dev, page, tmp_path, settings):
    port, log, account = free_port(), tmp_path / "client.log", dev.new_account()
    callback = f"http://localhost:{port}/auth/gatepass/callback"
    app, user = dev.new_app(account, "--redirect-uri", callback), dev.new_user(account)
    env = (
        os.environ | settings | {"SITE": dev.url, "CLIENT_ID": app["client_id"], "CLIENT_SECRET": app["client_secret"]}
    )
    rackup = ROOT / "tests" / "e2e" / "harness" / "omniauth.ru"
    with background("puma", "--bind", f"tcp://127.0.0.1:{port}", rackup, log=log, cwd=tmp_path, env=env) as process:
        eventually(lambda: process.poll() is not None or is_listening(port), "the client to start", seconds=90)
        assert process.poll() is None, log.read_text()
        approve(page, f"http://localhost:{port}/auth/gatepass", user, callback)
        signed_in = json.loads(page.inner_text("body"))

    assert signed_in["uid"] == user["id"], log.read_text()
    dev.grant(app, "refresh_token", refresh_token=signed_in["credentials"]["refresh_token"])
