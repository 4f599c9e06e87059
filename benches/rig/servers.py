"""The servers that speak HTTP: `gatepass dev` and the two peers."""

import json
from pathlib import Path

from harness.clients import Application
from harness.process import free_port, run
from harness.programs import Dev, Peer, start_doorkeeper
from harness.web import Connection, form

from . import BARE_ENV, OUTPUT, PROGRAMS
from .store import Store


def start_dev(folder: Path, *flags: object) -> Dev:
    return Dev(folder, *flags, env=BARE_ENV, program=PROGRAMS / "gatepass")


class Doorkeeper:
    """Starts as often as it is asked to, on one database."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with self.start() as server:
            fields = {"name": "Sync", "scopes": "api", "redirect_uri": "https://app.example/callback"}
            made = Connection(server.url)(form("/applications", fields)).json()
        self.application = Application.of(made)

    def start(self) -> Peer:
        return start_doorkeeper(self.folder, "sha256", BARE_ENV)


class OidcProvider:
    """On a table of this store, or with none in memory."""

    application = Application("sync", "s" * 76)

    def __init__(self, folder: Path, store: Store | None = None) -> None:
        self.folder = folder
        client = {
            "client_id": self.application.client_id,
            "client_secret": self.application.secret,
            "grant_types": ["client_credentials"],
            "response_types": [],
            "scope": "api",
        }
        key = 'JSON.stringify(crypto.generateKeyPairSync("rsa", {modulusLength: 2048}).privateKey.export({format: "jwk"}))'
        jwks = {"keys": [json.loads(run("node", "--print", key).stdout)]}
        self.env = BARE_ENV | {"NODE_ENV": "production", "CLIENT": json.dumps(client), "JWKS": json.dumps(jwks)}
        if store:
            store.create_table("oidc")
            item = {"pk": f"Client#{self.application.client_id}", "sk": "-", "payload": json.dumps(client)}
            store.put_all("oidc", [{name: {"S": text} for name, text in item.items()}])
            self.env |= store.env | {"TABLE": "oidc"}

    def start(self) -> Peer:
        port = free_port()
        command: list[object] = ["node", OUTPUT / "oidc-provider" / "server.js"]
        return Peer(command, self.folder / f"oidc-provider-{port}.log", self.env | {"PORT": str(port)}, port)
