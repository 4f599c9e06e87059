"""The move from Debian's real Doorkeeper, as docs/migrating.md gives it, with a real client library."""

import os

import pytest
import requests
from authlib.integrations.base_client import OAuthError
from authlib.integrations.requests_client import OAuth2Session

from harness.migration import export_and_import
from harness.programs import start_doorkeeper

REDIRECT_URI = "https://client.example/callback"


class Client:
    """A customer's integration. Nothing in it changes but `base_url`."""

    def __init__(self, base_url, credentials):
        self.base_url = base_url
        self.credentials = (credentials["client_id"], credentials["client_secret"])

    def session(self, **options):
        return OAuth2Session(*self.credentials, **options)

    def machine_token(self):
        return self.session(scope="api").fetch_token(f"{self.base_url}/oauth/token", grant_type="client_credentials")

    def authorize(self, user):
        session = self.session(scope="api:read", redirect_uri=REDIRECT_URI)
        url, _ = session.create_authorization_url(f"{self.base_url}/oauth/authorize")
        back = requests.get(url, headers={"X-User-Id": str(user["id"])}, allow_redirects=False, timeout=30)
        return session.fetch_token(f"{self.base_url}/oauth/token", authorization_response=back.headers["Location"])

    def refresh(self, token):
        return self.session().refresh_token(f"{self.base_url}/oauth/token", token["refresh_token"])

    def revoke(self, token):
        self.session().revoke_token(f"{self.base_url}/oauth/revoke", token["refresh_token"]).raise_for_status()

    def me(self, token):
        response = self.session(token=token).get(f"{self.base_url}/api/v1/me")
        response.raise_for_status()
        return response.json()


@pytest.mark.parametrize("stored", ["plain", "sha256"])
def test_a_client_of_doorkeeper_goes_on_with_only_the_base_url_changed(dev, tmp_path, stored):
    flags = ("--account", "acme", *(("--stored", "sha256") if stored == "sha256" else ()))
    with start_doorkeeper(tmp_path, stored, os.environ) as doorkeeper:
        url = doorkeeper.url
        fields = {"name": 'ETL, "nightly"', "scopes": "api api:read", "redirect_uri": REDIRECT_URI}
        client = Client(url, requests.post(f"{url}/applications", json=fields, timeout=60).json())
        ann = requests.post(f"{url}/users", json={"email": "ann@example.com"}, timeout=30).json()
        client.me(client.machine_token())
        idle, busy, withdrawn = (client.authorize(ann) for _ in range(3))
        just_refreshed = client.refresh(client.authorize(ann))
        assert export_and_import("sqlite3", tmp_path, dev, *flags)["refresh_tokens"]["added"] == 5

        # Doorkeeper goes on serving between the rehearsal and the switch.
        spent, busy = busy, client.refresh(busy)
        client.me(busy)
        client.revoke(withdrawn)
        report = export_and_import("sqlite3", tmp_path, dev, *flags)
        assert (report["refresh_tokens"]["added"], report["revocations"]) == (1, 2)

    client.base_url = dev.url
    assert client.me(client.machine_token())["account"] == "acme"
    for token in (idle, busy, just_refreshed):
        caller = client.me(client.refresh(client.refresh(token)))
        assert (caller["user_external_id"], caller["scope"]) == (str(ann["id"]), "api:read")
    for token in (spent, withdrawn):
        with pytest.raises(OAuthError, match="invalid_grant"):
            client.refresh(token)
