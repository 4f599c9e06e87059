"""The command line, `gatepass dev`, and the servers that gatepass is compared with."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from subprocess import CompletedProcess
from typing import Any

from . import GATEPASS, ROOT
from .process import Env, Process, free_port, run
from .web import Json

PASSWORD = "correct horse battery staple"


class Cli:
    """The command line on one store: `cli("account", "list")` returns the parsed `--json` output."""

    def __init__(self, *store: object, env: Env = None, program: Path = GATEPASS) -> None:
        self.store, self.env, self.program = store, env, program

    def __call__(self, *arguments: object, **options: Any) -> Any:
        return json.loads(self.run(*arguments, "--json", "--yes", **options).stdout.strip() or "null")

    def run(self, *arguments: object, **options: Any) -> CompletedProcess[str]:
        """Runs a command as given, for its text. Takes `input` and `expect`, the exit status."""
        return run(self.program, *arguments, *self.store, env=self.env, **options)

    def new_app(self, account: str, *flags: str, name: str) -> Json:
        return dict(self("app", "create", "--account", account, "--name", name, *flags))

    def new_user(self, account: str, *flags: str, email: str) -> Json:
        user = self(
            "user", "create", "--account", account, "--email", email, "--password-stdin", *flags, input=PASSWORD
        )
        return {"id": user["id"], "email": email, "password": PASSWORD}


class Dev(Process):
    """`gatepass dev` in `folder`, which gets its store and its log. `demo` is what it printed."""

    def __init__(self, folder: Path, *flags: object, env: Env = None, program: Path = GATEPASS, port: int = 0) -> None:
        folder.mkdir(exist_ok=True)
        super().__init__([program, "dev", "--json", "--port", port, *flags], folder / "dev.log", env)
        self.demo: Json = json.loads(self.first_line())
        self.url: str = self.demo["url"]
        self.cli = Cli("--data", folder / ".gatepass", env=env, program=program)


class Peer(Process):
    """Another server, once it listens on `port`."""

    def __init__(self, command: Sequence[object], log: Path, env: Env, port: int) -> None:
        super().__init__(command, log, env)
        self.url = f"http://127.0.0.1:{port}"
        self.wait_for_port(port)


def start_doorkeeper(folder: Path, stored: str, env: Mapping[str, str]) -> Peer:
    """Debian's Doorkeeper on `folder`'s production.sqlite3. Secrets and tokens are `stored` as `plain` or `sha256`."""
    port, rackup = free_port(), ROOT / "benches" / "peers" / "doorkeeper" / "config.ru"
    settings = {"DOORKEEPER_DB": str(folder / "production.sqlite3"), "DOORKEEPER_STORED": stored}
    command = ["puma", "--environment", "production", "--bind", f"tcp://127.0.0.1:{port}", rackup]
    return Peer(command, folder / f"doorkeeper-{port}.log", {**env, **settings}, port)
