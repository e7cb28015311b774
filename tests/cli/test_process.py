"""The command as a process of its own, which starts and ends by short cuts."""

import json
import subprocess
import sys
from pathlib import Path

SAMPLE = Path(__file__).parents[2] / "sample_networks" / "campaign.csv"
CALLER = """
import atexit, sys
from gpsloop.cli import main
atexit.register(print, "tidied up", file=sys.stderr)
del sys.argv[0]
main()
"""


def run_as(program):
    command = [sys.executable, "-c", CALLER, program, "check", SAMPLE, "--format", "json"]
    return subprocess.run(command, capture_output=True, text=True, encoding="utf-8", check=False)


def test_the_installed_command_ends_at_once_with_its_whole_report_and_status():
    result = run_as("gpsloop")
    assert (result.returncode, json.loads(result.stdout)["verdict"]) == (1, "fail")
    assert "tidied up" not in result.stderr


def test_another_program_that_calls_it_ends_in_the_usual_way():
    result = run_as("office-script")
    assert result.returncode == 1
    assert "tidied up" in result.stderr
