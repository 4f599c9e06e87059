"""The operator API, on the deployed stack and in `dev`, called as docs/admin-api.md shows."""

import json
import os
import re
import sys

import pytest
import requests

from harness import ROOT
from harness.emulator import signed
from harness.process import run


@pytest.fixture(scope="module")
def backend_key(stack, emulator):
    return emulator.key_with("backend", stack.outputs["BackendPolicyArn"])


def key_of_dev(dev):
    names = ("access_key_id", "secret_access_key")
    return {f"AWS_{name.upper()}": dev.demo[f"operator_{name}"] for name in names}


def test_the_guides_program_makes_a_tenant_and_its_first_credential(dev):
    [program] = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "admin-api.md").read_text(), re.DOTALL)
    env = key_of_dev(dev) | {"AWS_DEFAULT_REGION": "eu-north-1", "AWS_EC2_METADATA_DISABLED": "true"}
    env |= {"AWS_CONFIG_FILE": os.devnull, "AWS_SHARED_CREDENTIALS_FILE": os.devnull}
    printed = run(sys.executable, "-c", f"BASE_URL = {dev.url!r}\n{program}print(json.dumps(application))", env=env)
    assert dev.call("GET", "/api/v1/me", dev.token(json.loads(printed.stdout))).json()["account"] == "acme"


def test_the_backend_signs_up_suspends_and_removes_a_customer(server, request):
    key = key_of_dev(server) if server.demo else request.getfixturevalue("backend_key")

    def call(method, path, status, body=None):
        response = signed(server, key, method, path, body)
        assert response.status_code == status, f"{method} {path}: {response.text}"
        return response.text and response.json()

    call("POST", "accounts", 201, {"id": "signed-up"})
    call("POST", "accounts/signed-up/users", 201, {"email": "ann@example.com", "external_id": "7"})
    call("POST", "accounts/signed-up/users", 201, {"email": "bo+b@example.com", "external_id": "auth0|8"})
    assert call("PATCH", "accounts/signed-up/users/auth0%7C8", 200, {"role": "admin"})["role"] == "admin"
    assert len(call("GET", "accounts/signed-up/users?limit=5&email=bo%2Bb", 200)["data"]) == 1
    app = call("POST", "accounts/signed-up/applications", 201, {"name": "First"})
    api_key = call("POST", "accounts/signed-up/api-keys", 201, {"name": "BI", "client_id": app["client_id"]})["key"]
    call("PATCH", "accounts/signed-up", 200, {"scopes": ["api:read"]})
    assert server.call("GET", "/api/v1/me", api_key).json()["scope"] == "api:read"
    call("DELETE", f"applications/{call('POST', 'applications', 201, {'name': 'CLI'})['client_id']}", 204)
    token = server.token(app)
    call("POST", "accounts/signed-up/suspend", 200)
    assert server.call("GET", "/api/v1/me", token).json() == {"error": "Tenant context not set"}
    call("POST", "accounts/signed-up/users/7/disable", 200)
    call("DELETE", "accounts/signed-up/users/7", 204)
    call("DELETE", "accounts/signed-up", 204)
    call("GET", "accounts/signed-up", 404)


def test_neither_an_unsigned_request_nor_an_admin_token_opens_it(server):
    account = server.new_account()
    token = server.token(server.new_app(account, "--admin"))
    assert requests.delete(f"{server.url}/operator/v1/accounts/{account}", timeout=60).status_code in (403, 404)
    assert server.call("DELETE", f"/operator/v1/accounts/{account}", token).status_code == 403
    assert server.cli("account", "show", account)["status"] == "active"
