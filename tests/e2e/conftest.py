"""The fixtures of the end-to-end tests. Start them with ./run."""

import os
from pathlib import Path

import pytest

from harness import ROOT
from harness.browser import ClientPage, running_chromium, serving
from harness.emulator import running_emulator
from harness.server import dev_server


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "built" in item.fixturenames:
            item.add_marker(pytest.mark.stack)


@pytest.fixture
def dev(tmp_path):
    """`gatepass dev` on a new store. `dev.demo` is what it printed, and `dev.cli` works on its store."""
    with dev_server(tmp_path) as server:
        yield server


@pytest.fixture(scope="session")
def emulator(tmp_path_factory):
    with running_emulator(tmp_path_factory.mktemp("emulator")) as running:
        yield running


@pytest.fixture(scope="session")
def built(emulator):
    """A copy of the project after `sam build`."""
    if earlier := os.environ.get("GATEPASS_E2E_BUILT"):
        return Path(earlier)
    return emulator.build()


@pytest.fixture(scope="session")
def stack(emulator, built):
    """The stack as `sam deploy` makes it with no parameter. Tests share it, so each makes its own account."""
    return emulator.deploy_gatepass(built, "gatepass")


@pytest.fixture(scope="session")
def example_policy(stack, tmp_path_factory):
    """Applies the policies of the examples that are deployed beside `stack`, as one. MCP's needs a custom domain."""
    policy = tmp_path_factory.mktemp("policy") / "policy.toml"
    paths = [path for path in sorted(ROOT.glob("examples/*/policy.toml")) if path.parent.name != "mcp"]
    policy.write_text("\n".join(path.read_text() for path in paths))
    stack.cli("policy", "apply", policy)


@pytest.fixture(params=["dev", pytest.param("stack", marks=pytest.mark.stack)])
def server(request):
    """Runs a test on both."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def browser():
    with running_chromium() as chromium:
        yield chromium


@pytest.fixture
def page(browser):
    """A tab in a browser with no cookies. `page.context.new_page()` opens another that shares them."""
    with browser.new_context() as context:
        context.set_default_timeout(15_000)
        yield context.new_page()


@pytest.fixture(scope="session")
def redirect_uri():
    """A client's callback page, on another site than any gatepass under test."""
    with serving(ClientPage) as port:
        yield f"http://localhost:{port}/callback"
