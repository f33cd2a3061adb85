// Installs the Python package outside the checkout, from the wheel and from a clone, and there runs its tests.
using System.Xml.Linq;

string Wheel() => System.IO.Directory.GetFiles(Packages, "*.whl").Single();

// A new environment that sees Debian's NumPy and pip, with the package installed in it. Returns its interpreter.
string InstallPython(string folder, params string[] source)
{
    Run(Python, "-m", "venv", "--system-site-packages", "--without-pip", folder);
    Output($"{folder}/bin/python", ["-m", "pip", "install", "--no-index", "--no-cache-dir", .. source]);
    return $"{folder}/bin/python";
}

// The environment is empty, so .NET is not on the path.
int RunPytest(string home, string python, params string[] arguments) => ExitStatus("env",
[
    "-i", "--chdir", home, $"HOME={home}", $"REEL_COMMAND={System.IO.Path.GetFullPath(ReelCommand)}",
    python, "-B", "-m", "pytest", "--quiet", "-p", "no:cacheprovider", .. arguments,
]);

void TryWheel(string home)
{
    Check("the wheel, with the Python tests", () =>
    {
        string python = InstallPython($"{home}/from-wheel", Wheel()), results = $"{home}/pytest.xml";
        int status = RunPytest(home, python, $"--junitxml={results}", System.IO.Path.GetFullPath("python/tests"));
        passedChecks += XDocument.Load(results).Descendants("testcase").Count(test => !test.HasElements);
        Expect(status == 0, $"pytest exited with {status}");
    });
}

// pip clones the repository that Clone has made, and compiles the library.
void TryPythonFromClone(string home)
{
    string python = InstallPython($"{home}/from-clone", "--no-build-isolation", $"git+file://{home}/origin.git");
    Expect(RunPytest(home, python, System.IO.Path.GetFullPath("python/tests/test_manual.py")) == 0, "the manual's examples failed");
}
