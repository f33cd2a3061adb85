using System.CommandLine;
using System.Text.Json;
using Reel.Cli;
using Reel.Interop;

namespace Reel.Tests.Interop;

public sealed class DoctorTests
{
    [Fact]
    public void The_doctor_names_the_libraries_in_use()
    {
        using var output = new StringWriter();
        Assert.Equal(0, DoctorCommand.Create().Parse("--json").Invoke(new InvocationConfiguration { Output = output }));
        using var report = JsonDocument.Parse(output.ToString());
        Assert.Equal(Fft.Default.Name, report.RootElement.GetProperty("fft").GetString());
        Assert.Equal(Blas.Default.Name, report.RootElement.GetProperty("blas").GetString());
        Assert.Matches("^(UMFPACK|PARDISO) in ", report.RootElement.GetProperty("sparse").GetString());
        Assert.NotEmpty(report.RootElement.GetProperty("simd").GetString()!);
        Assert.Equal(Reel.Kernels.KernelChoice.Default.Name, report.RootElement.GetProperty("kernel").GetString());
        Assert.Matches(@"^FFTW 3\.\d+", Fft.Open("fftw").Name);
        Assert.Matches(@"^OpenBLAS \d+\.\d+", Blas.Open("openblas").Name);
    }
}
