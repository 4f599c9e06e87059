"""Makes the tests' `sam build` ahead of them, in target/e2e-source. GATEPASS_E2E_BUILT then names it."""

import tempfile
from pathlib import Path

from harness.emulator import Emulator
from harness.process import free_port

if __name__ == "__main__":
    # A build calls no AWS service, so the emulator need not run.
    with tempfile.TemporaryDirectory() as folder:
        Emulator(free_port(), Path(folder)).build()
