const string NativeFolder = "artifacts/native";
const string LibraryProject = "src/Reel.CApi/Reel.CApi.csproj";

string version = XmlPeek("Directory.Build.props", "//Version");

Task("library")
    .Description("Builds libreel.so in artifacts/native, with its headers, Fortran module, CMake and pkg-config files and examples.")
    .IsDependentOn("numerical-libraries")
    .IsDependeeOf("default")
    .Does(() =>
{
    Install($"{PublishNative(LibraryProject)}/libreel.so", $"{NativeFolder}/libreel.so");
    CopyDirectory("native/include", NativeFolder);
    CopyDirectory("native/fortran", NativeFolder);
    CleanDirectory($"{NativeFolder}/examples");
    CopyDirectory("native/examples", $"{NativeFolder}/examples");
    foreach (string file in SourceFiles("native/cmake").Concat(SourceFiles("native/pkgconfig")))
    {
        string copy = $"artifacts/{file}";
        EnsureDirectoryExists(System.IO.Path.GetDirectoryName(copy));
        System.IO.File.WriteAllText(copy, System.IO.File.ReadAllText(file).Replace("@VERSION@", version));
    }
});
