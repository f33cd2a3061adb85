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
    Check("the example on a mesh", () => Run($"{hosts}/mesh"));
    Check("the Fortran example", () => Run($"{hosts}/heat"));
    Check("the example of a job", () => Run($"{hosts}/batch"));
    Check("the MPI example at 1, 2 and 4 ranks", () =>
    {
        double[] Learned(int ranks) => [.. Output("env", [.. Launcher(ranks), $"{hosts}/divided"])
            .Split('\n', StringSplitOptions.RemoveEmptyEntries).Select(line => double.Parse(line.Split(' ')[2], CultureInfo.InvariantCulture))];
        double[] alone = Learned(1);
        foreach (int ranks in new[] { 2, 4 })
        {
            Expect(Learned(ranks).Zip(alone).Count(pair => Math.Abs((pair.First / pair.Second) - 1) < 1e-11) == 2, $"{ranks} ranks differ from one");
        }
    });

    string[] flags = [];
    string Compile(string compiler, string name, params string[] more)
    {
        Run(compiler, ["-O2", .. Strict.Split(' '), .. more, "-o", $"{home}/{name}", .. flags, "-lm", "-ldl"]);
        return $"{home}/{name}";
    }

    Check("the C API, built with pkg-config", () =>
    {
        flags = Output("env", $"PKG_CONFIG_PATH={reel}/pkgconfig", "pkg-config", "--cflags", "--libs", "reel")
            .Split(' ', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);
        TryProgram(Compile("cc", "api_test", "tests/Native/api_test.c"), home);
    });
    Check("jobs in C", () => RunHost(Compile("cc", "job_test", "tests/Native/job_test.c"), home));
    Check("jobs in Fortran, with traps", () => RunHost(Compile(
        "gfortran", "job_test_f", "-ffpe-trap=invalid,zero,overflow", "-J", home, $"{reel}/reel.f90", "tests/Native/job_test.f90")));
    Check("points in Fortran", () => RunHost(Compile("gfortran", "points_test", "-J", home, $"{reel}/reel.f90", "tests/Native/points_test.f90")));

    string guest = $"{home}/guest_test";
    Check("a host with its own floating-point mode", () => RunHost(Compile("cc", "guest_test", "-fopenmp", "tests/Native/guest_test.c"), "modes"));
    Check("a host whose threads are bound", () => RunHost("env", "OMP_PROC_BIND=true", guest, "cores", $"{System.Environment.ProcessorCount}"));
    Check("a host with a cap on address space", () => RunHost("prlimit", "--as=4000000000", "--stack=1000000000", guest, "cap"));
    Check("a host that wants its memory back", () => RunHost(guest, "memory"));
    Check("ranks that fail", () => RunHost([.. Launcher(3), Compile("mpicc.openmpi", "rank_test", "tests/Native/rank_test.c")]));
    Check("ranks that fail, under MPICH", () => RunHost("mpiexec.mpich", "-n", "2", Compile("mpicc.mpich", "rank_test", "tests/Native/rank_test.c")));

    // Their own header and module come first, and only the library is new.
    const string First = "tests/Native/release-1";
    Check("the first release's C example", () => RunHost(Compile("cc", "first_c", $"{First}/phase_field.c")));
    Check("the first release's Fortran example", () => RunHost(Compile("gfortran", "first_f", "-J", home, $"{First}/reel.f90", $"{First}/heat.f90")));
    Check("the first release's MPI example", () => RunHost([.. Launcher(2), Compile("mpicc.openmpi", "first_mpi", $"{First}/divided.c")]));
    Check("the first release's ctypes example", () => RunHost(Python, $"{First}/burgers.py", $"{reel}/libreel.so"));
    if (InstructionSet() == "x86-64-v3")
    {
        Check("the C API on a processor without AVX2", () => Run("qemu-x86_64", "-cpu", "Nehalem", $"{home}/api_test", "unsupported"));
    }
}

// A host that hangs must fail its check, and not stop the build.
void RunHost(params string[] command) => Output("timeout", ["--kill-after=10", "120", .. command]);

string[] Launcher(int ranks) =>
    ["mpirun.openmpi", "--oversubscribe", .. System.Environment.IsPrivilegedProcess ? new[] { "--allow-run-as-root" } : [], "-n", $"{ranks}"];
