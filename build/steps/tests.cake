using System.Xml.Linq;

const string TestResults = "artifacts/test-results";

string[] testPackages =
[
    "gfortran", "cmake", "make", "pkg-config", "libopenmpi-dev", "openmpi-bin", "libmpich-dev", "mpich",
    "python3-numpy", "python3-scipy", "python3-h5py", "python3-netcdf4", "python3-tifffile", "python3-pil", "python3-vtk9", "python3-onnx",
    "python3-openpyxl", "python3-xlwt", "python3-xarray", "python3-zarr", "python3-png", "python3-meshio",
    "hdf5-filter-plugin-blosc-serial", "gmsh",
];

Task("test-packages")
    .Description("Installs the compilers, MPI and Python libraries that the tests use.")
    .IsDependentOn("numerical-libraries")
    .Does(() => NeedPackages(testPackages));

Task("unit-tests")
    .Description("Runs the xunit tests; --filter=NAME selects some.")
    .IsDependentOn("test-packages")
    .IsDependentOn("compile")
    .Does(() =>
{
    NeedCondaPackages("mkl", "mpich");
    CleanDirectory(TestResults);
    int status = ExitStatus("dotnet",
    [
        "test", Solution, "--configuration", "Release", "--no-build", "--logger", "trx", "--results-directory", TestResults,
        .. HasArgument("filter") ? new[] { "--filter", Argument<string>("filter") } : [],
    ]);

    string[] outcomes = System.IO.Directory.GetFiles(TestResults, "*.trx")
        .SelectMany(file => XDocument.Load(file).Descendants())
        .Where(element => element.Name.LocalName == "UnitTestResult")
        .Select(element => (string)element.Attribute("outcome")).ToArray();
    int passed = outcomes.Count(outcome => outcome == "Passed"), skipped = outcomes.Count(outcome => outcome == "NotExecuted");
    int failed = outcomes.Length - passed - skipped;
    passedChecks += passed;
    skippedChecks += skipped;
    failedChecks += failed;

    // 128 bits are what Arm has; without intrinsics, every fallback runs.
    foreach (string width in HasArgument("filter") ? [] : new[] { "DOTNET_EnableAVX=0", "DOTNET_MaxVectorTBitWidth=512", "DOTNET_EnableHWIntrinsic=0" })
    {
        Check($"the kernels with {width}", () => Run(
            "env", width, "dotnet", "test", "tests/Reel.Tests", "--configuration", "Release", "--no-build", "--filter", "KernelTests|GaussianRowsTests|VfddTests|Clean_data|The_implicit|Windows_give"));
    }

    if (failed == 0 && (status != 0 || passed == 0))
    {
        throw new CakeException($"the tests did not run to their end: {passed} passed, and the runner exited with {status}");
    }
});
