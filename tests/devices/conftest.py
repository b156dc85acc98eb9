"""Run `isfem import` in a folder of its own."""

from pathlib import Path

import pytest
from helpers import nominal
from typer.testing import CliRunner

from isfem_cli.commands.app import app


@pytest.fixture
def run_import(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(femm, *options):
        Path("model.fem").write_bytes(str(femm).encode("cp1252"))
        return CliRunner().invoke(app, ["import", "model.fem", *options], catch_exceptions=False)

    return run


@pytest.fixture
def imported(run_import, tmp_path):
    def run(femm, *settings):
        result = run_import(femm, "--force")
        assert result.exit_code == 0, result.stderr
        return nominal(Path("model.toml").read_text().replace('bh = "', f'bh = "{tmp_path}/'), *settings)

    return run
