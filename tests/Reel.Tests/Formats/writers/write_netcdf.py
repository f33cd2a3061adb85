"""NetCDF in all its formats, by the reference library."""
from typing import Any

import netCDF4
import numpy as np

from samples import GRID, U, cut, reads, refused

# Each lets the values 2 to 119 pass.
RANGES = dict(
    stored=dict(valid_range=np.int16([-19072, -11584])),
    stored_as_floats=dict(valid_range=[-19072.0, -11584.0]),
    unpacked=dict(valid_range=np.float32([2, 119])),
    unpacked_ends=dict(valid_min=1.5, valid_max=119.5),
)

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
        for name, ends in RANGES.items():
            ranged = file.createVariable(name, "i2", order)
            ranged.setncatts(dict(scale_factor=1 / 64, add_offset=300.0, **ends))
            ranged.set_auto_maskandscale(False)
            ranged[:] = 64 * (values - 300)
        file.createVariable("partial", "f4", order)[1:] = values[1:]
        unsigned = file.createVariable("unsigned", "i1", order, fill_value=-1)
        unsigned.set_auto_maskandscale(False)
        unsigned.setncatts(dict(_Unsigned="True", add_offset=-100.0))
        unsigned[:] = np.where(values == 1, 255, values + 100).astype("u1").view("i1")
    reads(f"{kind}.nc --var u=plain", remark="hours since")
    reads(f"{kind}.nc --var u=packed", missing=[22])
    for name in RANGES:
        reads(f"{kind}.nc --var u={name}", missing=[0, 119])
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


def save(name: str, kind: str, x: str = "x", y: str = "y", part: slice = np.s_[:], **attributes: Any) -> str:
    """Stored as [time, y, x]. The attributes are given by variable; `values` replaces a variable's numbers."""
    with netCDF4.Dataset(name, "w", format=kind) as file:
        names = dict(t="time", y=y, x=x)
        for axis, dimension in names.items():
            points = GRID[axis][part] if axis == "t" else GRID[axis]
            file.createDimension(dimension, len(points))
            own = dict(attributes.get(f"of_{axis}", {}))
            variable = file.createVariable(own.pop("name", dimension), "f8", (dimension,))
            variable[:] = own.pop("values", points)
            variable.setncatts(own)
        own = dict(attributes.get("of_u", {}))
        variable = file.createVariable("u", "f8", list(names.values()))
        variable[:] = own.pop("values", U[part]).transpose(0, 2, 1)
        for key, value in own.items():
            variable.setncattr(key, value)
    return name


for kind in ("NETCDF3_CLASSIC", "NETCDF4"):
    for x, y in (
        ("xc", "yc"), ("lon_0", "lat_0"), ("west_east", "south_north"), ("xi_rho", "eta_rho"), ("rlon", "rlat"),
        ("xt_ocean", "yt_ocean"), ("g0_lon_2", "g0_lat_1"), ("ni", "nj"), ("XC", "Yp1"), ("nav_lon", "nav_lat"),
    ):
        reads(save(f"{kind}_{x}.nc", kind, x, y))
    for n, (of_x, of_y) in enumerate((
        (dict(units="degrees_east"), dict(units="degree_N")),
        (dict(standard_name="projection_x_coordinate"), dict(standard_name="grid_latitude")),
        (dict(name="along", axis="X"), dict(name="across", axis="Y")),
        (dict(name="lon"), dict(name="lat")),
    )):
        reads(save(f"{kind}_stated{n}.nc", kind, "a", "b", of_x=of_x, of_y=of_y))
    for n, (marks, stored) in enumerate((
        ([-999.0, -888.0, -777.0], [-888, -777]), ("-999.", [-999, -999]), (np.float32(1e20), [1e20, np.float32(1e20)]),
    )):
        holed = U.copy()
        holed.flat[[22, 119]] = stored
        reads(save(f"{kind}_marks{n}.nc", kind, of_u=dict(values=holed, missing_value=marks)), missing=[22, 119])

# A frame a file, each on a clock of its own; cftime says what that reads.
for calendar in ("standard", "proleptic_gregorian", "julian", "noleap", "366_day", "360_day"):
    clocks = (
        "days since 2000-02-28 18:00", "hours since 1999-12-30", "seconds since 2000-03-01T01:30:00+01:30",
        "minutes since 1500-1-1 0:0:0", "milliseconds since 2000-03-01 00:00:00.5 UTC", "days since 2100-03-01",
    )
    for n, clock in enumerate(clocks):
        reading = netCDF4.date2num(netCDF4.num2date(n / 8, clocks[0], calendar), clock, calendar)
        of_t = dict(units=clock, calendar=calendar, values=[reading])
        save(f"{calendar}{n}.nc", "NETCDF4" if n % 2 else "NETCDF3_CLASSIC", part=np.s_[n:n + 1], of_t=of_t)
    reads(" ".join(f"{calendar}{n}.nc" for n in range(6)), remark="converted to days since")
save("run1.nc", "NETCDF4", of_t=dict(units="days since 2001-01-01"))
save("run2.nc", "NETCDF4", of_t=dict(units="hours since 2005-01-01", values=24 * GRID["t"]))
reads("run1.nc run2.nc", runs=2, remark="its own start")
save("run3.nc", "NETCDF4", of_t=dict(units="days since 2001-01-01", calendar="360_day"))
reads("run1.nc run3.nc", runs=2, remark="cannot be put on one clock")


# Sensors that have both numbers and places, and steps that have both numbers and times.
for kind in ("NETCDF3_CLASSIC", "NETCDF4"):
    for labels in ("sensor", "channel", "position"):
        with netCDF4.Dataset(f"{labels}_{kind}.nc", "w", format=kind) as file:
            for dimension, axis in (("step", "t"), (labels, "x"), ("y", "y")):
                file.createDimension(dimension, len(GRID[axis]))
                file.createVariable(axis, "f8", (dimension,))[:] = GRID[axis]
                if dimension != axis:
                    file.createVariable(dimension, "i4", (dimension,))[:] = 1 + np.arange(len(GRID[axis]))
            file.createVariable("u", "f8", ("step", labels, "y"))[:] = U
        reads(f"{labels}_{kind}.nc")
