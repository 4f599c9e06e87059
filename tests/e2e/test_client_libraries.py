"""Three OAuth client libraries each complete every grant, with no setting beyond allowing local http."""

import json
import secrets
import subprocess
from pathlib import Path

import pytest
import requests_oauthlib
from authlib.integrations import requests_client as authlib
from authlib.oauth2.rfc7523 import PrivateKeyJWT
from joserfc.jwk import ECKey, RSAKey
from oauthlib.oauth2 import BackendApplicationClient

from harness import TOOLS
from harness.browser import approve


@pytest.fixture
def app(dev, redirect_uri, monkeypatch):
    monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
    monkeypatch.setenv("OAUTHLIB_INSECURE_TRANSPORT", "1")
    return dev.new_app(dev.demo["account"], "--redirect-uri", redirect_uri, "--require-pkce")


@pytest.fixture
def come_back(dev, page, redirect_uri):
    """Takes the demo user through an authorization URL, and returns the URL that the client is called at."""

    def come_back(url):
        approve(page, url, dev.demo, redirect_uri)
        return page.url

    return come_back


def replace_secret(dev, app, key, folder):
    (folder / "keys.json").write_text(json.dumps(key.as_dict(private=False)))
    dev.cli("app", "update", app["client_id"], "--no-secret", "--jwks", folder / "keys.json")


def assert_all_work(dev, machine, first, refreshed):
    callers = [dev.call("GET", "/api/v1/me", token["access_token"]).json() for token in (machine, first, refreshed)]
    assert [(caller["scope"], caller.get("user_email")) for caller in callers] == [
        ("api:read", None),
        ("api:read api:write", dev.demo["email"]),
        ("api:read api:write", dev.demo["email"]),
    ]
    assert refreshed["refresh_token"] != first["refresh_token"]


@pytest.mark.parametrize("signs", [False, True], ids=["with_a_secret", "without_secrets"])
def test_authlib(dev, app, redirect_uri, come_back, signs, tmp_path):
    credentials, token_url = (app["client_id"], app["client_secret"]), f"{dev.url}/oauth/token"
    if signs:
        key = RSAKey.generate_key(2048)
        replace_secret(dev, app, key, tmp_path)
        credentials = (app["client_id"], key, PrivateKeyJWT(dev.url))
        with pytest.raises(authlib.OAuthError, match=f"aud must be the issuer, {dev.url}, and nothing else"):
            authlib.OAuth2Session(app["client_id"], key, PrivateKeyJWT()).fetch_token(token_url)
    machine = authlib.OAuth2Session(*credentials, scope="api:read").fetch_token(token_url)

    session = authlib.OAuth2Session(
        *credentials, scope="api:read api:write", redirect_uri=redirect_uri, code_challenge_method="S256"
    )
    verifier = secrets.token_urlsafe(48)
    url, state = session.create_authorization_url(f"{dev.url}/oauth/authorize", code_verifier=verifier)
    first = session.fetch_token(token_url, authorization_response=come_back(url), state=state, code_verifier=verifier)

    assert_all_work(dev, machine, dict(first), session.refresh_token(token_url))


def test_requests_oauthlib(dev, app, redirect_uri, come_back):
    credentials, token_url = (app["client_id"], app["client_secret"]), f"{dev.url}/oauth/token"
    backend = requests_oauthlib.OAuth2Session(client=BackendApplicationClient(app["client_id"], scope=["api:read"]))
    machine = backend.fetch_token(token_url, auth=credentials)

    session = requests_oauthlib.OAuth2Session(
        app["client_id"], scope=["api:read", "api:write"], redirect_uri=redirect_uri, pkce="S256"
    )
    url, _ = session.authorization_url(f"{dev.url}/oauth/authorize")
    first = session.fetch_token(token_url, authorization_response=come_back(url), client_secret=app["client_secret"])

    assert_all_work(dev, machine, dict(first), session.refresh_token(token_url, auth=credentials))


@pytest.mark.parametrize("signs", [False, True], ids=["with_a_secret", "without_secrets"])
def test_openid_client(dev, app, redirect_uri, come_back, signs, tmp_path):
    script, secret = Path(__file__).parent / "harness" / "openid_client.mjs", app["client_secret"]
    if signs:
        key = ECKey.generate_key("P-256")
        replace_secret(dev, app, key, tmp_path)
        secret = json.dumps(key.as_dict(private=True))
    command = ["node", script, TOOLS / "node", dev.url, app["client_id"], secret, redirect_uri]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as node:
        output, _ = node.communicate(come_back(node.stdout.readline().strip()) + "\n", timeout=60)

    assert node.returncode == 0
    assert_all_work(dev, *json.loads(output))
