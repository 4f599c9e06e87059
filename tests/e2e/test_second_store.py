"""The store's own tests, on the emulator's DynamoDB in place of the embedded one."""

from harness import ROOT
from harness.process import run

# The tests that pause the runtime's clock cannot wait for a socket, and are left out.
MODULES = [
    "store",
    "oauth::client_credentials",
    "oauth::authorization_code",
    "oauth::refresh_token",
    "oauth::introspection",
    "access::refusals",
    "gateway::sample_api",
]


def test_the_stores_tests_pass_on_another_dynamodb(emulator):
    def tables():
        return len(list(emulator.client("dynamodb").get_paginator("list_tables").paginate().search("TableNames")))

    before = tables()
    env = emulator.env | {"GATEPASS_TEST_DYNAMODB": emulator.url}
    filters = [f"behaviour::{module}::" for module in MODULES]
    output = run("cargo", "test", "--locked", "--lib", "--", *filters, cwd=ROOT, env=env).stdout
    assert [name for name in filters if f"test {name}" not in output] == []
    assert tables() > before, "the tests did not use the emulator"
