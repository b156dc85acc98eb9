"""Whatever the FEMM importer is given, it answers with a case or a clean error."""

import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
from femm_files import coax
from hypothesis import given
from spoiling import seeded, spoilt

from isfem_cli.api.importing import imported_files
from isfem_cli.errors import IsfemError


@pytest.mark.slow
@seeded
@given(spoilt([str(each).encode() for each in (coax(ring={"curve": [(0, 0), (1, 100)]}), coax(Frequency=50))]))
def test_femm_models(raw):
    with tempfile.TemporaryDirectory() as folder, suppress(IsfemError):
        Path(folder, "m.fem").write_bytes(raw)
        assert b"[[region]]" in imported_files(Path(folder, "m.fem"), "m.toml")[0]["m.toml"]
