// Unpacks the native archive outside the checkout, and there builds and runs the example hosts and the tests of the C API.
using System.Globalization;

void TryArchive(string home)
{
    const string Strict = "-Wall -Wextra -Werror";
    string reel = $"{home}/{nativeName}", hosts = $"{home}/hosts";
    Check("the examples build with CMake", () =>
    {
        Run("tar", "--extract", "--file", $"{Packages}/{nativeName}.tar.gz", "--directory", home);
        Output("cmake", "-S", $"{reel}/examples", "-B", hosts, $"-DCMAKE_PREFIX_PATH={reel}", $"-DCMAKE_C_FLAGS={Strict}", $"-DCMAKE_Fortran_FLAGS={Strict}");
        Output("cmake", "--build", hosts);
    });
    Check("the C example", () => Run($"{hosts}/phase_field"));
    Check("the Fortran example", () => Run($"{hosts}/heat"));
    Check("the Python example", () => Run(Python, $"{reel}/examples/burgers.py", $"{reel}/libreel.so"));
    Check("the MPI example at 1, 2 and 4 ranks", () =>
    {
        string[] root = System.Environment.IsPrivilegedProcess ? ["--allow-run-as-root"] : [];
        double[] Learned(int ranks) => [.. Output("mpirun", ["--oversubscribe", .. root, "-n", $"{ranks}", $"{hosts}/divided"])
            .Split('\n', StringSplitOptions.RemoveEmptyEntries).Select(line => double.Parse(line.Split(' ')[2], CultureInfo.InvariantCulture))];
        double[] alone = Learned(1);
        foreach (int ranks in new[] { 2, 4 })
        {
            Expect(Learned(ranks).Zip(alone).Count(pair => Math.Abs((pair.First / pair.Second) - 1) < 1e-11) == 2, $"{ranks} ranks differ from one");
        }
    });

    string test = $"{home}/api_test";
    Check("the C API, built with pkg-config", () =>
    {
        string flags = Output("env", $"PKG_CONFIG_PATH={reel}/pkgconfig", "pkg-config", "--cflags", "--libs", "reel");
        Run("cc", ["-O2", .. Strict.Split(' '), "tests/Native/api_test.c", "-o", test, .. flags.Split(' ', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries), "-lm", "-ldl"]);
        TryProgram(test, home);
    });
    if (InstructionSet() == "x86-64-v3")
    {
        NeedPackages("qemu-user");
        Check("the C API on a processor without AVX2", () => Run("qemu-x86_64", "-cpu", "Nehalem", test, "unsupported"));
    }
}
