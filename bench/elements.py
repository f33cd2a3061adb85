"""Fits on meshes of two and three dimensions, against scikit-fem under SciPy."""
import json
import os
import shutil
from pathlib import Path

from harness import BENCH, REEL, succeed, table, typical

TRUTH = dict(inner=0.5, outer=0.1, h=0.3)
MODEL = """domain mesh
field T
input heater, shell
param inner = 1.5 in [0, inf], outer = 0.3 in [0, inf], h = 0.9 in [0, inf]
dt(T) = div((inner*heater + outer*shell)*grad(T)) + heater*(t < 2)
at edge: -outer*dn(T) = h*T
init T = 0
"""
BODIES = {
    "A wire in a flat cable": """Disk(1) = {0, 0, 0, 1.2, 0.7}; Disk(2) = {0.3, 0, 0, 0.4};
        BooleanFragments{Surface{1, 2}; Delete;}{} Physical Surface("heater") = {2}; Physical Surface("shell") = {3};
        Mesh.MeshSizeMax = 0.06;""",
    "A ball in a can": """Cylinder(1) = {0, 0, -0.7, 0, 0, 1.4, 0.8}; Sphere(2) = {0.1, 0, 0, 0.5};
        BooleanFragments{Volume{1, 2}; Delete;}{} Physical Volume("heater") = {2}; Physical Volume("shell") = {3};
        Mesh.MeshSizeMax = 0.18;""",
}


def against_scikit_fem(folder: Path, _: bool) -> None:
    python = Path(os.environ.get("REEL_CONDA", "artifacts/conda"), "scikit-fem/bin/python")
    if not (python.exists() and shutil.which("gmsh")):
        print(f"skipped the meshes: they need gmsh on PATH, and scikit-fem with meshio at {python}")
        return
    model, geometry, mesh, data = (folder / name for name in ("model.reel", "body.geo", "body.msh", "data.npz"))
    model.write_text(MODEL)
    rows = []
    for name, body in BODIES.items():
        geometry.write_text(f'SetFactory("OpenCASCADE");\n{body}\nMesh.ElementOrder = 2;\n')
        succeed("gmsh", "-3", geometry, "-o", mesh)
        theirs = json.loads(succeed(python, "-B", BENCH / "peer_elements.py", mesh, data, *TRUTH.values()).output.splitlines()[-1])
        ours = typical(REEL, "fit", model, data, "--mesh", mesh, "--json", "--quiet")
        found = json.JSONDecoder().raw_decode(ours.output)[0]["parameters"]
        off = [max(abs(value - true) / found[key]["stderr"] for value, (key, true) in zip(values, TRUTH.items()))
               for values in ([found[key]["value"] for key in TRUTH], theirs["values"])]
        rows.append([name, theirs["nodes"], ours.seconds, theirs["seconds"], theirs["seconds"] / ours.seconds, *off])
    table("elements", ["body", "nodes", "Reel, s", "scikit-fem, s", "times scikit-fem",
                       "Reel's worst error, in bars", "scikit-fem's"], rows)
