Task("wheel-tag")
    .Description("Checks the wheel's tag against the newest glibc that its library asks the loader for.")
    .IsDependentOn("pack")
    .Does(() => Check("the wheel's tag", () =>
{
    string needs = Output("readelf", "--version-info", $"{NativeFolder}/libreel.so");
    int minor = System.Text.RegularExpressions.Regex.Matches(needs, @"Name: GLIBC_2\.(\d+)").Max(match => int.Parse(match.Groups[1].Value));
    Expect(Wheel().Contains($"-manylinux_2_{minor}_"), $"{Wheel()} needs glibc 2.{minor}");
}));
