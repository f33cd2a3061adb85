using System.Text.Json.Nodes;
using Reel.Interop;
using Reel.Tests.Fitting;
using Reel.Tests.Interop;

namespace Reel.Tests.Cli;

/// <summary>The command under launchers. The folder of each number holds a run with D = 0.1·(number + 1).</summary>
public sealed class LauncherTests : IDisposable
{
    private const string Text = "field u\nparam D = 1\nboundary periodic\ndt(u) = D*dxx(u)";

    private const string SharedFit = "fit 0/m.reel 0/run --method exact -o fit.json";

    private readonly Workshop shop = new();

    public LauncherTests()
    {
        foreach (int job in (int[])[0, 1])
        {
            Directory.CreateDirectory(shop[$"{job}"]);
            File.WriteAllText(shop[$"{job}/m.reel"], Text);
            shop.Save($"{job}/run", new EulerRun(Model.Parse(Text).Set("D", 0.1 * (job + 1)), EulerRun.Line(), 40, 0.01));
        }
    }

    public void Dispose() => shop.Dispose();

    /// <summary>Of three ranks, two have one job. Then each goes on to a job of its own.</summary>
    [Theory]
    [InlineData("openmpi", "R=$PMIX_RANK")]
    [InlineData("openmpi", "R=$PMIX_RANK; unset OMPI_COMM_WORLD_SIZE")]
    [InlineData("mpich", "R=$PMI_RANK")]
    [InlineData("mpich -pmi-port", "R=$PMI_ID; export TMPDIR=$PWD")]
    public void A_task_farm_runs_apart_and_the_same_job_together(string launcher, string setting)
    {
        Outcome outcome = Launch(
            launcher, 3, $"{setting}; cd $((R / 2)) && $0 fit m.reel run --method exact -o fit.json && $0 fit m.reel run -o $R.json");

        Assert.True(outcome.Status == 0, outcome.Errors);
        AssertFit("0/fit.json", 0.1, "2 MPI ranks shared the work; the other 1 of 3");
        AssertFit("1/fit.json", 0.2, "this rank worked alone; the other 2 of 3");
        AssertFit("0/1.json", 0.1, "an earlier command");
    }

    [Theory]
    [InlineData("param D = 1 in [0, inf] per run", "D")]
    [InlineData("function D(x) = 0.3", "D(x)")]
    public void Ranks_share_an_experiment_to_the_same_digits(string unknown, string diffusivity)
    {
        File.WriteAllText(shop["e.reel"], $"domain x in [0, 1]\nfield u\n{unknown}\ndt(u) = {diffusivity}*dxx(u)\n"
            + "at left: u = 0\nat right: u = 0\ninit u = sin(pi*x)");
        foreach (int run in (int[])[0, 1])
        {
            File.WriteAllLines(shop[$"e{run}.csv"], Enumerable.Range(1, 100).Select(row =>
            {
                (double t, double x) = (row / 100.0, 0.05 + (0.1 * (row * 7 % 10)));
                double u = (Math.Exp(-0.2 * Math.PI * Math.PI * t) * Math.Sin(Math.PI * x)) + (0.01 * Math.Sin(row * row * (run + 1)));
                return FormattableString.Invariant($"{t},{x},{u}");
            }).Prepend("t,x,u"));
        }

        const string Fit = "$0 fit e.reel e0.csv e1.csv --threads 1 -o";
        Outcome outcome = Launch("openmpi", 2, $"{Fit} shared.json && ([ $PMIX_RANK = 1 ] || REEL_MPI=off {Fit} alone.json)");
        Assert.True(outcome.Status == 0, outcome.Errors);
        JsonNode Read(string path) => JsonNode.Parse(File.ReadAllText(shop[path]))!;
        (JsonNode shared, JsonNode alone) = (Read("shared.json"), Read("alone.json"));
        Assert.Contains("2 MPI ranks shared the work", shared["notes"]!.ToString());
        string found = diffusivity == "D" ? "parameters" : "functions";
        Assert.Equal(alone[found]!.ToString(), shared[found]!.ToString());
    }

    [Fact]
    public void A_job_that_fails_leaves_the_others_their_results()
    {
        Launch("openmpi", 2, "$0 fit 1/m.reel $((PMIX_RANK + 1))/run -o fit.json").AssertRefused("2/run");
        AssertFit("fit.json", 0.2, "alone");
    }

    /// <summary>The system's Open MPI and MPICH are on the loader's path, and this launcher's library is not.</summary>
    [SkippableTheory]
    [InlineData("", "")]
    [InlineData("-pmi-port", "")]
    [InlineData("", "libmpi_abi.so")]
    public void The_ranks_of_condas_launcher_share_a_job(string option, string library)
    {
        string home = BackEnds.CondaEnvironment("mpich");
        string[] launch = [$"{home}/bin/mpiexec", .. option.Split(' ', StringSplitOptions.RemoveEmptyEntries), "-n", "2"];
        string[] variables = [$"TMPDIR={shop.Folder}", .. library == "" ? [] : (string[])[$"REEL_MPI={home}/lib/{library}"]];
        Outcome outcome = shop.Run("env", [.. variables, .. launch, Workshop.Command, .. SharedFit.Split(' ')]);

        Assert.True(outcome.Status == 0, outcome.Errors);
        AssertFit("fit.json", 0.1, "2 MPI ranks shared the work");
    }

    [Fact]
    public void A_driver_above_the_launcher_may_have_loaded_MPI()
    {
        string[] driver = ["LD_PRELOAD=libmpich.so.12", "sh", "-c", "env -u LD_PRELOAD \"$@\"; exit $?", "driver"];
        Assert.Equal(0, shop.Run("env", [.. driver, "mpiexec.mpich", "-n", "2", Workshop.Command, .. SharedFit.Split(' ')]).Status);
        AssertFit("fit.json", 0.1, "2 MPI ranks shared the work");
    }

    [Theory]
    [InlineData("libmpi.so.40", "started 2 ranks, but libmpi.so.40 finds 1")]
    [InlineData("libfftw3.so.3", "binary interfaces")]
    public void A_library_that_is_not_the_launchers_is_refused(string library, string cause)
    {
        Launch("mpich", 2, $"REEL_MPI={library} $0 {SharedFit}").AssertRefused(cause, "REEL_MPI");
        Assert.False(File.Exists(shop["fit.json"]));
    }

    /// <summary>The other rank comes only once the first has spoken.</summary>
    [Fact]
    public void A_rank_that_waits_says_so()
    {
        string wait = "for i in $(seq 600); do grep -qs REEL_MPI=off said.0 && break; sleep 0.1; done";
        Assert.Equal(0, Launch("openmpi", 2, $"[ $PMIX_RANK = 0 ] || {wait}; $0 {SharedFit} 2>said.$PMIX_RANK").Status);
        Assert.Contains("waiting for the launcher's other ranks", File.ReadAllText(shop["said.0"]));
        AssertFit("fit.json", 0.1, "2 MPI ranks shared the work");
    }

    [Fact]
    public void A_command_that_an_MPI_program_starts_works_alone()
    {
        File.WriteAllText(shop["host.c"], "#include <mpi.h>\n#include <stdlib.h>\n"
            + "int main(int n, char **words) { MPI_Init(&n, &words); int status = system(words[1]); MPI_Finalize(); return status != 0; }");
        Assert.Equal(0, shop.Run("mpicc.openmpi", "host.c", "-o", "host").Status);
        Assert.Equal(0, Launch("openmpi", 2, "./host \"$0 fit 0/m.reel 0/run -o fit.json\"").Status);
        AssertFit("fit.json", 0.1, "another program");
    }

    [Fact]
    public void Tasks_of_Slurm_without_MPI_work_alone()
    {
        Assert.Equal(0, shop.Run("env", "SLURM_STEP_NUM_TASKS=2", Workshop.Command, "fit", "0/m.reel", "0/run", "-o", "fit.json").Status);
        AssertFit("fit.json", 0.1, "offers no MPI");
    }

    [Theory]
    [InlineData("", false, null, 1)]
    [InlineData("SLURM_NTASKS=8 SLURM_PROCID=0", false, null, 1)]
    [InlineData("SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0", false, "libmpi.so.40", 1)]
    [InlineData("SLURM_STEP_NUM_TASKS=7 SLURM_STEP_TASKS_PER_NODE=4,3 PMIX_RANK=5", true, "libmpi.so.40", 4)]
    [InlineData("SLURM_STEP_NUM_TASKS=24 SLURM_STEP_TASKS_PER_NODE=12(x2) PMI_SIZE=24", true, "libmpi.so.12", 12)]
    [InlineData("SLURM_STEP_NUM_TASKS=2 OMPI_COMM_WORLD_SIZE=1 PMIX_RANK=0", false, "libmpi.so.40", 1)]
    [InlineData("SLURM_STEP_NUM_TASKS=11 SLURM_STEP_TASKS_PER_NODE=4(x2),3 SLURM_NODEID=2 PMIX_RANK=9", true, "libmpi.so.40", 3)]
    [InlineData("SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0 MPI_LOCALNRANKS=6 PMI_PORT=node:4000", true, "libmpi.so.12", 6)]
    [InlineData("PALS_RANKID=3 PALS_LOCAL_SIZE=12 PMIX_RANK=3", true, "libmpi_cray.so.12", 12)]
    [InlineData("PALS_RANKID=3 PMI_SIZE=16 PMI_LOCAL_SIZE=8", true, "libmpi_cray.so.12", 8)]
    [InlineData("FLUX_JOB_SIZE=7 FLUX_JOB_NNODES=2 PMI_SIZE=7 SLURM_STEP_TASKS_PER_NODE=1(x2)", true, "libmpi.so.12", 4)]
    public void Launchers_are_told_by_their_variables(string variables, bool hasRanks, string? library, int localRanks)
    {
        string[][] pairs = [.. variables.Split(' ').Select(word => word.Split('='))];
        Launcher launcher = new(name => Array.Find(pairs, pair => pair[0] == name)?[1], LinuxProcess.Self);
        Assert.Equal((hasRanks, library, localRanks), (launcher.HasRanks, launcher.Libraries.FirstOrDefault(), launcher.LocalRanks));
    }

    private void AssertFit(string path, double truth, string note)
    {
        JsonNode fit = JsonNode.Parse(File.ReadAllText(shop[path]))!;
        Assert.Equal(truth, (double)fit["parameters"]!["D"]!["value"]!, 1e-10);
        Assert.Equal(39 * 96, (long)fit["rows"]!);
        Assert.Contains(note, fit["notes"]!.ToString());
    }

    /// <summary>In the script, $0 is the command.</summary>
    private Outcome Launch(string launcher, int ranks, string script)
    {
        string[] root = Environment.IsPrivilegedProcess ? ["--allow-run-as-root"] : [];
        string[] options = launcher == "openmpi" ? ["--oversubscribe", .. root] : [];
        string[] words = launcher.Split(' ');
        return shop.Run($"mpiexec.{words[0]}", [.. words[1..], .. options, "-n", $"{ranks}", "sh", "-c", script, Workshop.Command]);
    }
}
