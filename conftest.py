"""The examples in docstrings run in a scratch folder that holds the samples."""

import shutil
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _scratch_for_docstrings(request):
    if isinstance(request.node, pytest.DoctestItem):
        folder = request.getfixturevalue("tmp_path")
        shutil.copytree(Path(__file__).parent / "sample_networks", folder / "sample_networks")
        request.getfixturevalue("monkeypatch").chdir(folder)
