using BenchmarkDotNet.Columns;
using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Diagnosers;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Loggers;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.NoEmit;
using Perfolizer.Horology;

namespace Reel.Bench;

/// <summary>Runs the BenchmarkDotNet classes, all on one thread.</summary>
internal static class KernelTable
{
    public static IEnumerable<object[]> Rows(bool full)
    {
        Job job = Job.Default.WithWarmupCount(1).WithIterationCount(full ? 7 : 3).WithIterationTime(TimeInterval.FromMilliseconds(100)).WithToolchain(InProcessNoEmitToolchain.Instance);
        IConfig config = ManualConfig.CreateEmpty().AddJob(job).AddDiagnoser(MemoryDiagnoser.Default).AddLogger(ConsoleLogger.Default).AddColumnProvider(DefaultColumnProviders.Instance)
            .WithArtifactsPath("artifacts/bench/kernels");
        return
        [
            ["benchmark", "case", "milliseconds", "deviation", "allocated"],
            .. BenchmarkRunner.Run([typeof(FrameBenchmarks), typeof(VfddBenchmarks), typeof(GaussianBenchmarks), typeof(StreamBenchmarks)], config).SelectMany(summary => summary.Reports).Select(report => (object[])
            [
                report.BenchmarkCase.Descriptor.WorkloadMethod.Name, string.Join(' ', report.BenchmarkCase.Parameters.Items.Select(item => item.Value)),
                report.ResultStatistics!.Median / 1e6, report.ResultStatistics.StandardDeviation / 1e6, report.GcStats.GetBytesAllocatedPerOperation(report.BenchmarkCase) ?? 0,
            ]),
        ];
    }
}
