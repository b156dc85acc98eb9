"""Write gmsh files, and cases that stand on them."""

from helpers import model, outputs, region

from isfem_cli.geometry.gmsh_session import gmsh_session


def write_coax(path, named=True, joined=True, **options):
    with gmsh_session() as gmsh:
        discs = [(2, gmsh.model.occ.addDisk(0, 0, 0, r, r)) for r in (1, 3, 6, 10)]
        if joined:
            gmsh.model.occ.fragment(discs[:1], discs[1:])
        gmsh.model.occ.synchronize()
        if named:
            for name, tags in {"wire": [1], "Ring é": [3], "air": [2, 4], "all": [1, 2, 3, 4]}.items():
                gmsh.model.addPhysicalGroup(2, tags, 10 * sum(tags), name)
            gmsh.model.addPhysicalGroup(1, [4], 7, "rim")
        for option, value in {"MeshSizeFromCurvature": 24, "ElementOrder": 2, **options}.items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        gmsh.model.mesh.generate(2)
        gmsh.write(str(path))
    return path


def on_mesh(path, ring="'Ring é'", wire=10):
    return (
        model(extra="depth = 500")
        + f"[mesh]\nfile = '{path}'\n[materials]\nferrite = {{ mu_r = 5 }}\n"
        + region("sheath", "")
        + region("ring", f"group = {ring}", "ferrite")
        + region("wire", f"group = {wire}")
        + "[coils]\nfeed = { turns = 3, current = 2, go = ['wire'] }\n"
        + outputs(l="inductance(feed)", b="b_y(8, 0)")
    )


HEAD = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
