"""The command line with a terminal as its standard input."""

import os
import pty
import subprocess

import pytest

from harness import GATEPASS
from harness.programs import Cli


@pytest.mark.parametrize(("typed", "status", "left"), [(b"y\n", 0, 0), (b"\n", 1, 1), (b"no\n", 1, 1), (b"\x04", 1, 1)])
def test_deleting_asks_first(tmp_path, typed, status, left):
    cli = Cli("--data", tmp_path)
    cli("account", "create", "acme")
    keyboard, terminal = pty.openpty()
    with open(keyboard, "wb"), open(terminal, "rb") as stdin:
        os.write(keyboard, typed)
        command = [GATEPASS, "account", "delete", "acme", *cli.store]
        done = subprocess.run(command, stdin=stdin, capture_output=True, text=True, timeout=60, check=False)
    assert "Go ahead? [y/N]" in done.stderr
    assert (done.returncode, len(cli("account", "list"))) == (status, left)
