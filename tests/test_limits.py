"""Past a limit, a run is refused before it allocates anything large."""

import resource
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import normals, outputs, shipped
from msh_files import HEAD, on_mesh

SUM = outputs(y=" + ".join(f"x{i + 1}" for i in range(40)))
TOO_LARGE = {
    "5 MB": ("#" * 6_000_000, []),
    "100000 characters": (outputs(y="1+" * 60_000 + "1"), []),
    "deeper than 100": (outputs(y="(" * 5000 + "1" + ")" * 5000), []),
    "key `random`": (normals(5000) + SUM, []),
    "key `chaos.order`": (normals(40) + SUM, ["--set=chaos.order=20"]),
    "key `sweep.set_gap.points`": (shipped("maglev"), ["--set=sweep.set_gap={from=1,to=2,points=1e9}"]),
    "key `mesh.refine`": (shipped("maglev"), ["--set=mesh.refine=100"]),
    "`mesh_size`": (shipped("maglev"), ["--set=region.box.mesh_size=0.01"]),
    "key `random.mu_plate.terms`": (
        shipped("maglev", ("std = 150", "std = 150, correlation_length = 1, terms = 1e6")),
        [],
    ),
    "400 MB": (on_mesh("huge.msh"), []),
    "damaged": (on_mesh("lying.msh"), []),
}


@pytest.mark.slow
@pytest.mark.parametrize("cause", TOO_LARGE)
def test_refused_within_a_gigabyte(tmp_path, cause):
    text, options = TOO_LARGE[cause]
    (tmp_path / "case.toml").write_text(text)
    (tmp_path / "lying.msh").write_text(f"{HEAD}$Nodes\n{10**11}\n1 0 0 0\n$EndNodes\n")
    with (tmp_path / "huge.msh").open("wb") as stream:
        stream.truncate(10**10)
    ran = subprocess.run(
        [Path(sys.executable).with_name("isfem"), "solve", "case.toml", *options],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30)),
    )
    assert (ran.returncode, cause in ran.stderr) == (2, True)
