#!/usr/bin/env python3
"""Removes each security check of checks.txt in turn, and fails unless a test notices every time.

cargo-mutants would rebuild the crate for each. Here a copy of the source is built once, with every check behind a switch
that an environment variable sets.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COPY = ROOT / "target" / "mutants"
SWITCH = """
fn removed(check: usize) -> bool {
    static REMOVED: std::sync::LazyLock<Option<usize>> =
        std::sync::LazyLock::new(|| std::env::var("REMOVED_CHECK").ok()?.parse().ok());
    *REMOVED == Some(check)
}
"""


def read_checks():
    """Gives each check's file, the tests to try first, its code in its context, and what stands in for it."""
    for line in Path(__file__).with_name("checks.txt").read_text().splitlines():
        if line.startswith("["):
            file, *tests = line.strip("[]").split()
        elif line and not line.startswith("#"):
            yield file, tests, *line.rsplit(" → ", 1)


def matches(code, source):
    """Where a check's code is, however it is laid out. The first group is the part between « and »."""
    parts = (r"\s*".join(map(re.escape, "".join(part.split()))) for part in re.split("[«»]", code))
    return list(re.finditer(r"{}\s*({})\s*{}".format(*parts), source))


def test_names(path, module):
    """The full name of each test in a module's file, and in the modules that it declares."""
    source = path.read_text()
    for name in re.findall(r"#\[(?:tokio::)?test\b.*?\bfn (\w+)", source, re.DOTALL):
        yield f"{module}::{name}"
    folder = path.parent if path.name == "mod.rs" else path.with_suffix("")
    for name in re.findall(r"(?m)^(?:pub\S* )?mod (\w+);", source):
        for file in (folder / f"{name}.rs", folder / name / "mod.rs"):
            if file.is_file():
                yield from test_names(file, f"{module}::{name}")


def problems(checks):
    """All that is out of date in checks.txt."""
    for file, _, code, _ in checks:
        path = ROOT / "src" / file
        if not re.fullmatch("[^«»]*«[^«»]+»[^«»]*", code):
            yield f"this needs one pair of « and »: {code}"
        elif not path.is_file():
            yield f"src/{file} does not exist: {code}"
        elif (count := len(matches(code, path.read_text()))) != 1:
            yield f"src/{file} has this {count} times: {code}"
    names = list(test_names(ROOT / "tests" / "behaviour" / "mod.rs", "behaviour"))
    for file, test in dict.fromkeys((file, test) for file, tests, *_ in checks for test in tests):
        # A filter that only matches the end of another module's name has lost its own.
        if not any(f"::{test}" in f"::{name}" for name in names):
            yield f"[{file}] names no module or test under tests/behaviour: {test}"


def put_behind_switches(checks):
    for file in {check[0] for check in checks}:
        path = COPY / "src" / file
        source, insertions = path.read_text(), []
        for number, (own, _, code, stand_in) in enumerate(checks):
            if own == file:
                (found,) = matches(code, source)
                insertions.append((found.start(1), f"(if crate::removed({number}) {{ {stand_in} }} else {{ "))
                insertions.append((found.end(1), " })"))
        for place, text in sorted(insertions, reverse=True):
            source = source[:place] + text + source[place:]
        path.write_text(source)
    with (COPY / "src" / "lib.rs").open("a") as lib:
        lib.write(SWITCH)


def build(checks):
    shutil.rmtree(COPY, ignore_errors=True)
    shutil.copytree(ROOT, COPY, ignore=shutil.ignore_patterns("target", ".*", "corpus", "node_modules"))
    # Another version keeps this build apart from the real one in the same target folder.
    manifest = COPY / "Cargo.toml"
    manifest.write_text(re.sub(r'(?m)^(version = "[^"]*)', r"\1-mutants", manifest.read_text(), count=1))
    put_behind_switches(checks)
    command = ["cargo", "test", "--lib", "--no-run", "--message-format=json", "--target-dir", ROOT / "target"]
    built = subprocess.run(command, cwd=COPY, stdout=subprocess.PIPE, text=True, check=False)
    messages = [json.loads(line) for line in built.stdout.splitlines()]
    errors = [one["message"]["rendered"] for one in messages if one.get("message", {}).get("level") == "error"]
    assert built.returncode == 0, "".join(errors)
    return next(one["executable"] for one in messages if one.get("executable"))


def first_failure(program, filters, number):
    env = os.environ | {"REMOVED_CHECK": str(number), "RUST_BACKTRACE": "0"}
    with subprocess.Popen([program, *filters], cwd=COPY, env=env, stdout=subprocess.PIPE, text=True) as tests:
        for line in tests.stdout:
            if line.endswith("... FAILED\n"):
                tests.kill()
                return line.split()[1]
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="only see that checks.txt fits the source; build nothing")
    arguments = parser.parse_args()

    checks = list(read_checks())
    if found := list(problems(checks)):
        sys.exit("\n".join([*found, "Update tests/mutants/checks.txt: each pattern must match exactly once."]))
    if arguments.check:
        print(f"All {len(checks)} patterns of checks.txt match once, and each filter names a test")
        return 0
    program = build(checks)
    all_filters = sorted({test for _, tests, *_ in checks for test in tests})
    failure = first_failure(program, all_filters, "none")
    assert failure is None, f"{failure} fails with every check in place"
    unnoticed = 0
    for number, (file, tests, code, _) in enumerate(checks):
        noticed_by = first_failure(program, tests, number)
        unnoticed += noticed_by is None
        print(f"{file}: {code}\n    {noticed_by or 'NO TEST FAILED'}", flush=True)
    print(f"{len(checks) - unnoticed} of {len(checks)} removed checks made a test fail")
    return 1 if unnoticed else 0


if __name__ == "__main__":
    sys.exit(main())
