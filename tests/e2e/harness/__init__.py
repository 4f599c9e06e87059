"""What the end-to-end tests, the compatibility test and the benchmarks start and drive.

The benchmarks import `process`, `programs`, `web` and `clients`. So those use only Python's own library, and
`mypy --strict` checks them.
"""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
TARGET = ROOT / "target"
TOOLS = TARGET / "e2e"
GATEPASS = TARGET / "debug" / "gatepass"
