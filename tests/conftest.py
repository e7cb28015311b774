import json
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from gpsloop.cli import main

SAMPLES = Path(__file__).parent.parent / "sample_networks"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


class Shell:
    """Runs the command line in a scratch folder."""

    def __call__(self, *arguments, input=None):
        result = CliRunner().invoke(main, list(map(str, arguments)), input, catch_exceptions=False)
        assert "gpsloop itself failed" not in result.stderr, result.stderr
        return result

    def json(self, *arguments):
        result = self(*arguments, "--format", "json")
        assert result.exit_code != 2, result.stderr
        return json.loads(result.stdout, parse_constant=pytest.fail)

    def error(self, *arguments):
        result = self(*arguments)
        assert (result.exit_code, result.stdout) == (2, "")
        return result.stderr


@pytest.fixture
def cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for sample in SAMPLES.glob("*.csv"):
        Path(sample.name).write_bytes(sample.read_bytes())
    return Shell()


@pytest.fixture
def file(tmp_path, monkeypatch):
    """Writes a file in the scratch folder and gives its name."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="net.csv"):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return write
