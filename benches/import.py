#!/usr/bin/env python3
"""Times `gatepass import doorkeeper` on the embedded store, at two sizes, and prints the table of docs/migrating.md.
It also times `gatepass account delete` on what was imported.

    cargo build --release && benches/import.py target/release/gatepass

Every token is a live grant of a user of its own, which is the most work that a row can be. The exit status is 1 if
a target is missed.
"""

import argparse
import csv
import json
import os
import secrets
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "e2e"))
from harness.process import Process
from harness.programs import Cli

SIZES = [(1_000, 10_000), (10_000, 100_000)]
MAX_SECONDS = 180
MAX_MEGABYTES = 200
MAX_RATIO = 13
MAX_DELETE_RATIO = 1.25
CREATED = "2025-06-01 12:00:00.123456"


@dataclass
class Run:
    seconds: float
    cpu_seconds: float
    megabytes: float


def write(path: Path, header: str, rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header.split())
        writer.writerows(rows)


def export(folder: Path, applications: int, tokens: int) -> None:
    new = secrets.token_urlsafe
    write(
        folder / "applications.csv",
        "id name uid secret redirect_uri scopes confidential created_at",
        ([n, f"App {n}", new(), new(), f"https://app{n}.example/cb", "api", "t", CREATED] for n in range(applications)),
    )
    write(folder / "users.csv", "id email", ([n, f"user{n}@example.com"] for n in range(tokens)))
    write(
        folder / "tokens.csv",
        "id resource_owner_id application_id token refresh_token revoked_at created_at scopes previous_refresh_token",
        ([n, n, n % applications, new(), new(), "", CREATED, "api:read api:write", ""] for n in range(tokens)),
    )


def measure(gatepass: Path, folder: Path, outcome: str, applications: int, tokens: int) -> Run:
    files = [part for name in ("applications", "tokens", "users") for part in (f"--{name}", f"{name}.csv")]
    command = [str(gatepass), "import", "doorkeeper", *files, "--account", "acme", "--json"]
    with Process(command, folder / "report.json") as process:
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - process.started
    if status != 0:
        sys.exit(process.error_log.read_text())
    report = json.loads(process.log.read_text())
    counts = [report[kind][outcome] for kind in ("applications", "users", "refresh_tokens")]
    if counts != [applications, tokens, tokens]:
        sys.exit(f"not every row was {outcome}: {report}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Run(seconds, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)


def time_deletion(gatepass: Path, folder: Path) -> float:
    start = time.monotonic()
    Cli(program=gatepass).run("account", "delete", "acme", "--yes", cwd=folder)
    return time.monotonic() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("gatepass", type=Path, help="a release build")
    gatepass = parser.parse_args().gatepass.resolve()

    print("| Applications | Tokens and users | Run | Time | CPU time | Peak memory |")
    print("| ---: | ---: | --- | ---: | ---: | ---: |")
    runs, deletions = [], []
    for applications, tokens in SIZES:
        with tempfile.TemporaryDirectory() as name:
            export(Path(name), applications, tokens)
            for label, outcome in [("first", "added"), ("again", "unchanged")]:
                run = measure(gatepass, Path(name), outcome, applications, tokens)
                runs.append(run)
                figures = f"{run.seconds:.1f} s | {run.cpu_seconds:.1f} s | {run.megabytes:.0f} MB"
                print(f"| {applications:,} | {tokens:,} | {label} | {figures} |", flush=True)
            deletions.append(time_deletion(gatepass, Path(name)) / runs[-2].seconds)

    ratio = runs[2].seconds / runs[0].seconds
    print(f"\nTen times the rows took {ratio:.1f} times as long.")
    print(f"Deleting the account took at most {max(deletions):.2f} times as long as importing it.")
    if max(deletions) > MAX_DELETE_RATIO:
        sys.exit(f"Missed a target: deleting may take {MAX_DELETE_RATIO} times as long.")
    if ratio > MAX_RATIO or any(run.seconds > MAX_SECONDS or run.megabytes > MAX_MEGABYTES for run in runs):
        sys.exit(f"Missed a target: {MAX_SECONDS} s, {MAX_MEGABYTES} MB, or at most {MAX_RATIO} times as long.")


if __name__ == "__main__":
    main()
