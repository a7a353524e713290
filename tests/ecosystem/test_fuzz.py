"""Requests that schemathesis makes up from the example's schema. Run with ``make fuzz``."""

import os
import subprocess
import sys
from io import StringIO
from pathlib import Path

import pytest
from django.core.management import call_command


@pytest.mark.skipif(not os.environ.get("FUZZ_EXAMPLES"), reason="make fuzz runs this")
@pytest.mark.urls("example_project.urls")
def test_no_request_gives_a_server_error(live_server, tmp_path):
    call_command("seed", stdout=StringIO())
    command = [
        Path(sys.executable).with_name("schemathesis"),
        "run",
        f"{live_server.url}/api/schema/",
        "--auth=demo:demo",
        "--checks=not_a_server_error",
        f"--phases={os.environ.get('FUZZ_PHASES', 'examples,coverage,fuzzing')}",
        f"--max-examples={os.environ['FUZZ_EXAMPLES']}",
        "--generation-deterministic",
        "--suppress-health-check=all",
    ]

    assert subprocess.run(command, cwd=tmp_path, timeout=2400).returncode == 0
