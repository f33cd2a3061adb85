"""NetCDF in all its formats, by the reference library."""
import netCDF4
import numpy as np

from samples import GRID, U, cut, reads, refused

for kind in ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"):
    with netCDF4.Dataset(f"{kind}.nc", "w", format=kind) as file:
        file.title = "a test"
        for axis, name in (("t", "hours"), ("y", "lat"), ("x", "easting")):
            file.createDimension(name, None if axis == "t" else len(GRID[axis]))
            file.createVariable(name, "f4", (name,))[:] = GRID[axis]
        file["hours"].units, file["easting"].axis = "hours since 2020-01-01", "X"
        order, values = ("hours", "lat", "easting"), U.transpose(0, 2, 1)
        file.createVariable("odd", "i1", ("hours", "easting"))[:] = 0
        file.createVariable("plain", "f8", order, zlib=True)[:] = values
        packed = file.createVariable("packed", "i2", order, fill_value=-999)
        packed.scale_factor, packed.add_offset = 0.25, 50.0
        packed[:] = values
        packed[1, 2, 0] = np.ma.masked
        file.createVariable("partial", "f4", order)[1:] = values[1:]
        unsigned = file.createVariable("unsigned", "i1", order, fill_value=-1)
        unsigned.set_auto_maskandscale(False)
        unsigned.setncatts(dict(_Unsigned="true", add_offset=-100.0))
        unsigned[:] = np.where(values == 1, 255, values + 100).astype("u1").view("i1")
    reads(f"{kind}.nc --var u=plain", remark="hours since")
    reads(f"{kind}.nc --var u=packed", missing=[22])
    reads(f"{kind}.nc --var u=partial", missing=list(range(20)))
    reads(f"{kind}.nc --var u=unsigned", missing=[0])
    refused(cut(f"{kind}.nc", 0.9), "truncated")

    # A lone record variable is stored without padding.
    with netCDF4.Dataset(f"lone_{kind}.nc", "w", format=kind) as file:
        file.createDimension("nx", 5)
        file.createDimension("time", None)
        file.createVariable("u", "i1", ("time", "nx"))[:] = np.arange(1, 26).reshape(5, 5)
    reads(f"lone_{kind}.nc --spacing t=0.125,x=0.25", (5, 5))
    refused(f"lone_{kind}.nc", "--spacing")
