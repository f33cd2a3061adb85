"""XDMF by meshio, and as solvers write it themselves."""
import os
from pathlib import Path

import h5py
import meshio
import numpy as np

from samples import GRID, SPACING, U, axes, cut, field, reads, refused

X, Y = np.meshgrid(GRID["x"], GRID["y"])
PAGES, SOLID = U.transpose(0, 2, 1), (2, 5, 4, 3)
with h5py.File("data.h5", "w") as file:
    file.update({f"step{n}/u": page for n, page in enumerate(PAGES)}, all=PAGES, turned=U, X=X, Y=Y, **GRID)
    file.update(solid=field(*SOLID).transpose(0, 3, 2, 1), xy=np.stack([X, Y], -1))
    file.update({f"mesh{n}": np.stack([X, Y], -1) for n in range(6)})
Path("data.raw").write_bytes(bytes(7) + PAGES.astype(">i2").tobytes())


def text(*values: float) -> str:
    return f'<DataItem Dimensions="{len(values)}" Format="XML">{" ".join(map(str, values))}</DataItem>'


def hdf(name: str, sizes: str = "4 5") -> str:
    return f'<DataItem Dimensions="{sizes}" Format="HDF" Precision="8">\n  data.h5:/{name}\n</DataItem>'


def slab(name: str, start: tuple[int, ...], count: tuple[int, ...]) -> str:
    return f'<DataItem ItemType="HyperSlab">{text(*start, *[1] * len(start), *count)}{hdf(name)}</DataItem>'


def mesh(kind: str, sizes: str, layout: str, *items: str) -> str:
    topology = f'<Topology TopologyType="{kind}" Dimensions="{sizes}"/>'
    return f'{topology}<Geometry GeometryType="{layout}">{"".join(items)}</Geometry>'


def grid(geometry: str, item: str, n: int | None = None, centre: str = "Node") -> str:
    time = "" if n is None else f'<Time Value="{n / 8}"/>'
    return f'<Grid>{time}{geometry}<Attribute Name="u" Center="{centre}">{item}</Attribute></Grid>'


def save(name: str, *content: str, head: str = '<!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>') -> str:
    root = '<Xdmf Version="2.0" xmlns:xi="http://www.w3.org/2001/XInclude">'
    Path(name).write_text(f'<?xml version="1.0"?>\n{head}\n{root}<Domain>{"".join(content)}</Domain></Xdmf>')
    return name


def collection(*members: str, kind: str = "Temporal") -> str:
    return f'<Grid GridType="Collection" CollectionType="{kind}">{"".join(members)}</Grid>'


def film(geometry: str, centre: str = "Node") -> str:
    return collection(*(grid(geometry, hdf(f"step{n}/u"), n, centre) for n in range(6)))


PLANE = mesh("2DCoRectMesh", "4 5", "ORIGIN_DXDY", text(2, 1), text(0.5, 0.25))
for name, geometry in dict(
    plane=PLANE,
    thin=mesh("3DCoRectMesh", "1 4 5", "ORIGIN_DXDYDZ", text(0, 2, 1), text(1, 0.5, 0.25)),
    lines=mesh("2DRectMesh", "4 5", "VXVY", hdf("x", "5"), hdf("y", "4")),
    apart=mesh("2DSMesh", "4 5", "X_Y", hdf("X"), hdf("Y")),
    laced=mesh("2DSMesh", "4 5", "XY", hdf("xy", "20 2")),
).items():
    reads(save(f"{name}.xmf", film(geometry)))
edges = np.meshgrid(0.875 + 0.25 * np.arange(6), 1.75 + 0.5 * np.arange(5))
reads(save("cells.xmf", film(mesh("2DCoRectMesh", "5 6", "ORIGIN_DXDY", text(1.75, 0.875), text(0.5, 0.25)), "Cell")))
reads(save("bent_cells.xmf", film(mesh("2DSMesh", "5 6", "X_Y", *(text(*edge.ravel()) for edge in edges)), "Cell")))
box = mesh("3DRectMesh", "3 4 5", "VXVYVZ", *(text(*axes(*SOLID)[axis]) for axis in "xyz"))
reads(save("solid.xmf", *(grid(box, slab("solid", (n, 0, 0, 0), (1, 3, 4, 5)), n) for n in range(2))), SOLID)

raw = '<DataItem Format="Binary" NumberType="Int" Precision="2" Endian="Big" Seek="{}" Dimensions="4 5">data.raw</DataItem>'
joined = '<DataItem ItemType="Function" Function="JOIN($1, $0)">{}{}</DataItem>'
listed = f'<Time TimeType="List">{hdf("t", "6")}</Time>'
stepped = f'<Time TimeType="HyperSlab">{text(0, 0.125, 6)}</Time>'
reads(save("inline.xmf", collection(listed, *(grid(PLANE, text(*page.ravel())) for page in PAGES))))
reads(save("raw.xmf", collection(stepped, *(grid(PLANE, raw.format(7 + 40 * n)) for n in range(6)))))
reads(save("untimed.xmf", collection(*(grid(PLANE, hdf(f"all|{n} 0 0:1 1 1:1 4 5:6 4 5")) for n in range(6))))
      + " --spacing t=0.125")
vectors = (grid(PLANE, joined.format(hdf(f"step{n}/u"), hdf("X")), n) for n in range(6))
reads(save("joined.xmf", collection(*vectors)) + " --var u=u[1]")
anew = (grid(mesh("2DSMesh", "4 5", "XY", hdf(f"mesh{n}")), hdf(f"step{n}/u"), n) for n in range(6))
reads(save("rewritten.xmf", collection(*anew)))


def halves(n: int) -> str:
    """Two blocks that share a line of nodes."""
    return collection(f'<Time Value="{n / 8}"/>', *(
        grid(mesh("2DCoRectMesh", "4 3", "ORIGIN_DXDY", text(2, 1 + first / 4), text(0.5, 0.25)),
             slab("all", (n, 0, first), (1, 4, 3)))
        for first in (0, 2)
    ), kind="Spatial")


reads(save("blocks.xmf", collection(*map(halves, range(6)))))
references = '<Topology Reference="/Xdmf/Domain/Topology[1]"/><Geometry Reference="XML">/Xdmf/Domain/Geometry</Geometry>'
reads(save("referring.xmf", PLANE, film(references)))
os.mkdir("frames")
os.symlink("../data.h5", "frames/data.h5")
for n in range(6):
    save(f"frames/f{n + 7}.xdmf", grid(PLANE, hdf(f"step{n}/u"), n))
reads(" ".join(f"frames/f{n + 7}.xdmf" for n in range(6)))
include = '<xi:include href="{}" xpointer="xpointer(//Xdmf/Domain/Grid)"/>'
reads(save("including.xmf", collection(*(include.format(f"frames/f{n + 7}.xdmf") for n in range(6)))))


def by_meshio(name: str, storage: str, cells: bool) -> str:
    x, y = edges if cells else (X, Y)
    order = np.random.default_rng(0).permutation(x.size)
    number = np.argsort(order).reshape(x.shape)
    quads = np.stack([number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]], -1).reshape(-1, 4)
    with meshio.xdmf.TimeSeriesWriter(name, data_format=storage) as writer:
        writer.write_points_cells(np.stack([x, y, 0 * x], -1).reshape(-1, 3)[order], [("quad", quads)])
        for time, page in zip(GRID["t"], PAGES):
            if cells:
                writer.write_data(time, cell_data=dict(u=[page.ravel()]))
            else:
                values = page.ravel()[order]
                writer.write_data(time, point_data=dict(u=values, flow=np.stack([-values, values], -1)))
    return name


reads(by_meshio("meshio.xdmf", "HDF", cells=False))
reads("meshio.xdmf --var u=flow[1]")
reads(by_meshio("meshio_text.xdmf", "XML", cells=False))
reads(by_meshio("meshio_cells.xdmf", "HDF", cells=True))

# If either declaration were read, its default would move the values to the cells.
DEFAULT = '<!ATTLIST Attribute Center CDATA "Cell">'
Path("own.dtd").write_text(DEFAULT)
for n, head in enumerate(('<!DOCTYPE Xdmf SYSTEM "own.dtd">', f"<!DOCTYPE Xdmf [{DEFAULT}]>")):
    reads(save(f"typed{n}.xmf", film(PLANE).replace(' Center="Node"', ""), head=head))
Path("name.txt").write_text("data.h5")
entity = '<!DOCTYPE Xdmf [<!ENTITY heavy SYSTEM "name.txt">]>'
refused(save("entity.xmf", film(PLANE).replace("data.h5", "&heavy;"), head=entity), "entities are never resolved")
refused(save("circle.xmf", collection(include.format("circle.xmf"))), "limit")
refused(save("self.xmf", '<Grid Reference="/Xdmf/Domain/Grid"/>'), "circle")
refused(save("doubling.xmf", *(collection(f'<Grid Reference="/Xdmf/Domain/Grid[{n + 2}]"/>' * 2) for n in range(30)),
             grid(PLANE, hdf("X"))), "limit")
os.mkfifo("pipe.h5")
refused(save("piped.xmf", film(PLANE).replace("data.h5", "pipe.h5")), "not an ordinary file")
refused(save("address.xmf", include.format(f"file://{os.getcwd()}/plane.xmf")), "only local files")
refused(save("absent.xmf", film(PLANE).replace("data.h5", "gone.h5")), "gone.h5", "no such file")
refused(save("turned.xmf", grid(PLANE, slab("turned", (0, 0, 0), (1, 5, 4)))) + f" {SPACING}", "z y x")
moving = (grid(mesh("2DCoRectMesh", "4 5", "ORIGIN_DXDY", text(2, n), text(0.5, 0.25)), hdf("X"), n) for n in range(3))
refused(save("moving.xmf", collection(*moving)), "changes in time")
refused(cut("plane.xmf"), "truncated")
others = "".join(f'<Attribute Name="v{n}">{hdf("X")}</Attribute>' for n in range(200))
reads(save("crowded.xmf", film(PLANE + others)))
