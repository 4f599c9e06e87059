"""The steps of docs/migrating.md."""

import re

from . import ROOT
from .process import run


def export_and_import(program, folder, server, *flags, env=None):
    """Runs the guide's own export commands for one database client in `folder`, and imports the files."""
    commands = re.findall(rf"^{program} .*$", (ROOT / "docs" / "migrating.md").read_text(), re.MULTILINE)
    assert len(commands) == 3
    run("sh", "-ec", "\n".join(commands), cwd=folder, env=env)
    files = [part for name in ("applications", "tokens", "users") for part in (f"--{name}", folder / f"{name}.csv")]
    return server.cli("import", "doorkeeper", *files, *flags)
