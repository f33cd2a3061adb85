Task("bench-formats")
    .Description("Checks that each streamed format takes linear time and flat memory; --formats=npy,tiff selects some.")
    .IsDependentOn("command")
    .Does(() =>
{
    NeedPackages("python3-numpy", "python3-scipy", "python3-h5py", "python3-netcdf4", "python3-tifffile", "python3-vtk9", "python3-matplotlib",
        "python3-pil", "python3-zarr");
    Run(Python, ["-B", "bench/formats.py", ReelCommand, .. Argument("formats", "").Split(',', StringSplitOptions.RemoveEmptyEntries)]);
});
