"""The import of what a real MariaDB exports, with the commands of docs/migrating.md."""

import getpass
import os
import tempfile
from pathlib import Path

import pytest

from harness.migration import export_and_import
from harness.process import background, run

NAMES = ['"Test', '27" wall', '"Best" sync', "DOMAIN\\svc", "C:\\new", "a\tb\nc\rd", "NULL", "Café 🚀", '"Last', 'x 9"']
REDIRECT_URIS = ["https://a.example/callback", "https://b.example/callback"]
SCHEMA = """
CREATE DATABASE production CHARACTER SET utf8mb4;
USE production;
CREATE TABLE users (id BIGINT PRIMARY KEY, email VARCHAR(255));
CREATE TABLE oauth_applications (
  id BIGINT PRIMARY KEY, name VARCHAR(255), uid VARCHAR(255), secret VARCHAR(255), redirect_uri TEXT,
  scopes VARCHAR(255) DEFAULT '', confidential BOOLEAN DEFAULT TRUE, created_at DATETIME(6) DEFAULT NOW(6));
CREATE TABLE oauth_access_tokens (
  id SERIAL, resource_owner_id BIGINT, application_id BIGINT, refresh_token VARCHAR(255), revoked_at DATETIME(6),
  scopes VARCHAR(255) DEFAULT 'api:read', previous_refresh_token VARCHAR(255) DEFAULT '',
  resource_owner_type VARCHAR(255));
INSERT INTO users VALUES (1, 'ann@example.com');
INSERT INTO oauth_access_tokens (resource_owner_type, resource_owner_id, application_id, refresh_token, revoked_at)
VALUES ('User', 1, 1, 'of-ann', NULL), ('User', 1, 1, 'revoked', NOW()), ('Customer', 1, 1, 'of-a-customer', NULL);
"""


def literal(text):
    return f"_utf8mb4 x'{text.encode().hex()}'"


@pytest.fixture(scope="module")
def mariadb():
    """A server with Doorkeeper's tables, and the environment in which `mysql` reaches it."""
    # The path of a socket must be short.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        socket, log = folder / "socket", folder / "log"
        options = ("--no-defaults", f"--datadir={folder / 'data'}", f"--user={getpass.getuser()}")
        run("mariadb-install-db", *options, "--skip-test-db")
        # The user's own option file is read last, so it wins over the system's socket.
        (folder / ".my.cnf").write_text(f"[client]\nprotocol=socket\nsocket={socket}\n")
        env = {"PATH": os.environ["PATH"], "HOME": name}
        with background("/usr/sbin/mariadbd", *options, "--skip-networking", f"--socket={socket}", log=log) as server:
            server.wait_until_ready(lambda: "ready for conn" in log.read_text())
            # A browser sends the lines of a text area with CR LF, and Doorkeeper keeps that.
            uris = literal("\r\n".join(REDIRECT_URIS))
            rows = [f"({n}, {literal(text)}, 'uid-{n}', 'secret-{n}', {uris})" for n, text in enumerate(NAMES, 1)]
            insert = f"INSERT INTO oauth_applications (id, name, uid, secret, redirect_uri) VALUES {', '.join(rows)}"
            run("mysql", input=SCHEMA + insert, env=env)
            yield env


@pytest.mark.parametrize("flags", [(), ("--format", "mysql")])
def test_every_row_arrives_as_it_was_typed(mariadb, dev, tmp_path, flags):
    report = export_and_import("mysql", tmp_path, dev, "--account", "acme", "--owner-type", "User", *flags, env=mariadb)
    assert (report["notes"], report["rows_of_other_owner_types"], report["revoked_rows"]) == ([], 1, 1)

    listed = dev.cli("app", "list", "--account", "acme")
    arrived = {app["client_id"]: (app["name"], app["redirect_uris"]) for app in listed}
    assert arrived == {f"uid-{n}": (name, REDIRECT_URIS) for n, name in enumerate(NAMES, 1)}
    apps = [{"client_id": f"uid-{n}", "client_secret": f"secret-{n}"} for n in range(1, len(NAMES) + 1)]
    assert all(dev.token(app) for app in apps)
    assert "secret-" not in dev.cli.run("audit", "--account", "acme").stdout
    for token, status in [("of-ann", 200), ("revoked", 400), ("of-a-customer", 400)]:
        assert dev.post("/oauth/token", apps[0], grant_type="refresh_token", refresh_token=token).status_code == status
