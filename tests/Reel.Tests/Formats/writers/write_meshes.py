"""Meshes of one body by Gmsh, meshio, VTK and netCDF4, and values on unstructured meshes.

The body is 2 x 1 (x 1), of steel for x < 1 and foam beyond, with the side `hot end` at x = 0. Each line that is printed
gives a file of it, with what that calls the steel and the side. The values are t + x + 2y + 3z.
"""
import json
import subprocess
from pathlib import Path

import meshio
import netCDF4
import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints
from vtkmodules.vtkCommonDataModel import VTK_POLYHEDRON, vtkUnstructuredGrid
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader, vtkXMLUnstructuredGridWriter

TIMES = [0, 0.5, 1.5]
PLANE = """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {2, 1, 0}; Point(5) = {1, 1, 0}; Point(6) = {0, 1, 0};
For n In {1:6}
  Line(n) = {n, n % 6 + 1};
EndFor
Line(7) = {2, 5}; Curve Loop(1) = {1, 7, 5, 6}; Curve Loop(2) = {7, -4, -3, -2};
Plane Surface(1) = {1}; Plane Surface(2) = {2}; Transfinite Curve{:} = 3; Transfinite Surface{2};
"""
FLAT = 'Physical Surface("steel", 1) = {1}; Physical Surface("foam", 2) = {2}; Physical Curve("hot end", 3) = {6};\n'
SOLID = 'Physical Volume("steel", 1) = {1}; Physical Volume("foam", 2) = {2}; Physical Surface("hot end", 3) = {s[5]};\n'
BODIES = dict(
    flat=PLANE + "Recombine Surface{2};" + FLAT,
    tets=PLANE + "s[] = Extrude {0, 0, 1} {Surface{1, 2}; Layers{1};};" + SOLID,
    hexes=PLANE + "Recombine Surface{2}; s[] = Extrude {0, 0, 1} {Surface{1, 2}; Layers{1}; Recombine;};" + SOLID,
)


def body(file: str, region: str = "steel", side: str = "hot_end") -> None:
    print(json.dumps(dict(arguments=file, words=[region, side])))


def saves(name: str) -> str:
    """Linear, quadratic and serendipity elements, each in two of the four formats."""
    text = ""
    for n, order in enumerate(("SetOrder 1;", "SetOrder 2;", "Mesh.SecondOrderIncomplete = 1; SetOrder 2;")):
        text += order
        for version, binary in ((2.2, n % 2), (4.1, 1 - n % 2)):
            text += f'Mesh.MshFileVersion = {version}; Mesh.Binary = {binary}; Save "{name}{n}_{version}.msh";\n'
            body(f"{name}{n}_{version}.msh")
    return text + "Mesh.SecondOrderIncomplete = 0;\n"


def exodus(file: str, mesh: meshio.Mesh, kind: str, order: list[int], sides: list[list[int]]) -> None:
    """The cells of one kind, as two blocks, with a side set; and the same side as a node set."""
    cells = mesh.cells_dict[kind][:, order]
    points = mesh.points - [mesh.points[cells].min(), 0, 0]
    on_side = [(e + 1, s + 1) for e, nodes in enumerate(cells) for s, face in enumerate(sides) if not points[nodes[face], 0].any()]
    with netCDF4.Dataset(file, "w", format="NETCDF3_64BIT_OFFSET") as out:
        def put(name: str, values: np.ndarray) -> None:
            axes = [out.createDimension(f"{name}_{a}", length).name for a, length in enumerate(values.shape)]
            out.createVariable(name, "i4" if values.dtype.kind == "i" else values.dtype, axes)[:] = values

        for letter, axis in zip("xyz", points.T):
            put(f"coord{letter}", axis)
        put("eb_prop1", np.array([7, 8]))
        put("connect1", cells[:len(cells) // 2] + 1)
        put("connect2", cells[len(cells) // 2:] + 1)
        put("ss_prop1", np.array([1]))
        put("ss_names", np.array([list("hot end\0")], "S1"))
        put("elem_ss1", np.array(on_side)[:, 0])
        put("side_ss1", np.array(on_side)[:, 1])
        put("ns_prop1", np.array([5]))
        put("node_ns1", np.flatnonzero(points[:, 0] == 0) + 1)
    body(file, "region7")
    body(file, "region8", "side5")


def item(table: np.ndarray) -> str:
    return f'<DataItem Dimensions="{len(table)} {table.shape[1]}">{" ".join(map(str, table.ravel()))}</DataItem>'


def topology(mesh: meshio.Mesh, kind: str) -> str:
    return f'<Topology TopologyType="{kind.replace("tetra", "tetrahedron")}">{item(mesh.cells_dict[kind])}</Topology>'


def values(points: np.ndarray, t: float) -> np.ndarray:
    return t + points @ [1, 2, 3]


def collection(name: str, files: list[str]) -> None:
    rows = "".join(f'<DataSet timestep="{t}" file="{file}"/>' for t, file in zip(TIMES, files))
    Path(name).write_text(f'<VTKFile type="Collection"><Collection>{rows}</Collection></VTKFile>')


def parallel(name: str, pieces: list[meshio.Mesh]) -> str:
    for n, piece in enumerate(pieces):
        piece.write(f"{name}_{n}.vtu")
    rows = "".join(f'<Piece Source="{name}_{n}.vtu"/>' for n in range(len(pieces)))
    Path(f"{name}.pvtu").write_text(f'<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>{rows}</PUnstructuredGrid></VTKFile>')
    return f"{name}.pvtu"


def by_vtk(grid: vtkUnstructuredGrid, file: str, encode: bool) -> None:
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetFileName(file)
    writer.SetEncodeAppendedData(encode)
    writer.Write()


Path("all.geo").write_text("".join(f"NewModel;\n{text}Mesh 3;\n{saves(name)}" for name, text in BODIES.items())
                           + f'NewModel;\n{BODIES["tets"]}Mesh 3; PartitionMesh 2; Save "parted.msh";\n'
                           + f'NewModel;\n{PLANE}Transfinite Curve{{:}} = 6; Mesh 2; Save "fine.msh";\n'
                           + 'SetOrder 3; Save "cubic.msh";\n')
subprocess.run(["gmsh", "all.geo", "-parse_and_exit"], check=True, capture_output=True)
body("parted.msh")

for source in ("flat1_2.2", "tets1_2.2", "hexes0_2.2"):
    read = meshio.gmsh.read(f"{source}.msh")
    read.point_data = {}
    for file, how in ((".vtu", {}), ("_text.vtu", dict(binary=False)), (".vtk", {}), (".xdmf", dict(data_format="XML"))):
        read.write(source + file, **how)
        body(source + file, "region1", "side3")
    read.write(source + "_old.vtk", "vtk42", binary=False)
    body(source + "_old.vtk", "region1", "side3")

flat = meshio.gmsh.read("flat0_2.2.msh")
body(parallel("blocks", [meshio.Mesh(flat.points, [block], cell_data={"gmsh:physical": [tags]})
                         for block, tags in zip(flat.cells, flat.cell_data["gmsh:physical"])]), "region1", "side3")

# As FEniCSx writes them: the tagged cells and facets are grids of their own, on the first grid's nodes.
tets = meshio.gmsh.read("tets0_2.2.msh")
SHARED = '<xi:include xpointer="xpointer(/Xdmf/Domain/Grid[1]/Geometry)"/>'
grids = f'<Grid Name="mesh">{topology(tets, "tetra")}<Geometry GeometryType="XYZ">{item(tets.points)}</Geometry></Grid>'
for kind, name in (("tetra", "parts"), ("triangle", "facet_tags")):
    tags = f'<Attribute Name="{name}" Center="Cell">{item(tets.cell_data_dict["gmsh:physical"][kind][:, None])}</Attribute>'
    grids += f'<Grid Name="{name}">{SHARED}{topology(tets, kind)}{tags}</Grid>'
Path("tagged.xdmf").write_text(f'<Xdmf xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>{grids}</Domain></Xdmf>')
body("tagged.xdmf", "region1", "side3")

reader = vtkXMLUnstructuredGridReader()
reader.SetFileName("tets1_2.2.vtu")
reader.Update()
for encode in (False, True):
    by_vtk(reader.GetOutput(), f"appended{encode:d}.vtu", encode)
    body(f"appended{encode:d}.vtu", "region1", "side3")

# The foam's cubes, stretched to fill the body.
cubes = meshio.gmsh.read("hexes1_2.2.msh")
cubes.points = np.round((cubes.points - [1, 0, 0]) * [2, 1, 1], 9)
exodus("hexes.e", cubes, "hexahedron27", [*range(12), 16, 17, 18, 19, 12, 13, 14, 15, 26, 24, 25, 20, 21, 22, 23],
       [[0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [0, 4, 7, 3], [0, 3, 2, 1], [4, 5, 6, 7]])

# Values at nodes, at cell centres and at bare points.
fine = meshio.gmsh.read("fine.msh")
triangles = np.concatenate([block.data for block in fine.cells if block.type == "triangle"])
points, centres = fine.points, fine.points[triangles].mean(1)
with meshio.xdmf.TimeSeriesWriter("series.xdmf") as series:
    series.write_points_cells(points, [("triangle", triangles)])
    for t in TIMES:
        series.write_data(t, point_data=dict(u=values(points, t)), cell_data=dict(c=[values(centres, t)]))
for n, t in enumerate(TIMES):
    frame = meshio.Mesh(points, [("triangle", triangles)], dict(u=values(points, t)), dict(c=[values(centres, t)]))
    frame.write(f"frame{n}.vtu")
    frame.write(f"frame{n}.vtk")
    parallel(f"pieces{n}", [meshio.Mesh(points, [("triangle", triangles[half::2])], dict(u=values(points, t) + half * n),
                                        dict(c=[values(centres[half::2], t)])) for half in (0, 1)])
for name, pattern in (("series", "frame%d.vtu"), ("legacy", "frame%d.vtk"), ("pieces", "pieces%d.pvtu")):
    collection(f"{name}.pvd", [pattern % n for n in range(3)])
np.savez("bare.npz", t=TIMES, x=points[:, 0], y=points[:, 1], u=[values(points, t) for t in TIMES])
rows = np.array([[t, *point[:2], values(point, t)] for t in TIMES for point in points])
np.savetxt("long.csv", np.random.default_rng(0).permutation(rows), delimiter=",", header="t,x,y,u", comments="")

# Two squares on a grid, each with its own nodes and its own value.
corners = [[x + side, y, 0.0] for side in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
meshio.Mesh(corners, [("quad", np.arange(8).reshape(2, 4))], dict(u=np.repeat([1.0, 2.0], 4))).write("contact.vtu")

# Prisms on a pentagon with a corner amid a side, so that the mean of its corners is not its centroid.
cloud, grid = vtkPoints(), vtkUnstructuredGrid()
origins = np.random.default_rng(1).random((60, 3)) * 9
for n, origin in enumerate(origins):
    for corner in [[x, y, z] for z in (0, 1) for x, y in ((0, 0), (0.3, 0), (1, 0), (1, 1), (0, 1))]:
        cloud.InsertNextPoint(origin + corner)
    faces = [[4, 3, 2, 1, 0], [5, 6, 7, 8, 9], *([k, (k + 1) % 5, 5 + (k + 1) % 5, 5 + k] for k in range(5))]
    stream = vtkIdList()
    for entry in [len(faces), *(entry for face in faces for entry in (len(face), *(10 * n + k for k in face)))]:
        stream.InsertNextId(entry)
    grid.InsertNextCell(VTK_POLYHEDRON, stream)
grid.SetPoints(cloud)
pressure = numpy_to_vtk(values(origins + 0.5, 0), deep=True)
pressure.SetName("c")
grid.GetCellData().AddArray(pressure)
by_vtk(grid, "polyhedra.vtu", encode=False)
