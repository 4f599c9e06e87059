"""schemathesis, on the OpenAPI document that `gatepass dev` serves."""

import re

import pytest

from harness import TOOLS
from harness.process import run

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def schemathesis(dev, folder, operations, checks, *flags):
    """Returns how many operations it tested. Any failed check fails the test."""
    output = run(
        TOOLS / "tests" / "bin" / "schemathesis",
        *("run", f"{dev.url}/openapi.json", "--include-name-regex", operations, "--checks", checks),
        *("--seed", "1", "--max-examples", "20", "--phases", "examples,coverage,fuzzing"),
        *("--generation-database", "none", "--max-redirects", "0", "--no-color", *flags),
        cwd=folder,
        timeout=300,
    ).stdout
    return int(re.search(r"Tested: (\d+)", output)[1])


@pytest.fixture
def account(dev):
    return dev.new_account()


def test_the_admin_api_answers_as_its_document_says(dev, account, tmp_path):
    # The calls reach real records, but never the application whose token makes them.
    caller, target, user = dev.new_app(account, "--admin"), dev.new_app(account), dev.new_user(account)
    (tmp_path / "schemathesis.toml").write_text(
        f'[parameters]\n"path.client_id" = "{target["client_id"]}"\n"path.id" = "{user["id"]}"\n'
    )
    bearer, checks = f"Authorization: Bearer {dev.token(caller)}", f"{CHECKS},ignored_auth"
    assert schemathesis(dev, tmp_path, "^(GET|POST|PATCH) /admin/", checks, "--header", bearer) == 25
    assert schemathesis(dev, tmp_path, "^DELETE /admin/", checks, "--header", bearer) == 4
    done = {(event["action"], event["target"]) for event in dev.cli("audit", "--account", account)}
    assert {("application.updated", target["client_id"]), ("user.deleted", user["id"])} <= done


def test_the_oauth_endpoints_answer_as_their_document_says(dev, account, tmp_path):
    app = dev.new_app(account)
    basic = f"{app['client_id']}:{app['client_secret']}"
    assert schemathesis(dev, tmp_path, r" /(oauth|\.well-known)/", CHECKS, "--auth", basic) == 12
