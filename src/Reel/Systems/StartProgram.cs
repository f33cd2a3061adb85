using Reel.Numerics;

namespace Reel.Systems;

/// <summary>A run's initial state on a mesh, with its tangents and its adjoint.</summary>
internal sealed class StartProgram
{
    private readonly RunSystem system;
    private readonly MeshProgram program;
    private readonly MeshArray[] starts;
    private ReversePass? reverse;

    public StartProgram(RunSystem system) => (this.system, (program, starts)) = (system, system.Starts());

    /// <summary>Writes all the sheets that the system is prepared for.</summary>
    public void Write(double[] values, double[] state)
    {
        Prepare(values);
        for (int sheet = 0; sheet < system.Sheets; sheet++)
        {
            Run(state, sheet, system.Evaluation(sheet));
        }
    }

    /// <summary>Adds what the adjoints of the start give to each sheet's gradient.</summary>
    public void Reverse(double[] values, double[] adjoints, double[][] gradients)
    {
        StateLayout layout = system.Layout;
        Prepare(values);
        Run(new double[layout.SheetLength], 0, system.Linearising);
        reverse ??= new(program, 0, layout.LaneCount);
        foreach ((int sheet, double[] gradient) in gradients.Index())
        {
            reverse.Begin(adjoints, 0);
            for (int k = 0; k < starts.Length; k++)
            {
                Span<double> own = reverse.Values(starts[k]);
                layout.Part(adjoints, k, sheet)[..own.Length].CopyTo(own);
            }

            reverse.Run(gradient, system.Threads);
            program.Flush(gradient, layout.LaneCount);
        }
    }

    private void Prepare(double[] values)
    {
        program.Prepare(values, system.Model.Coefficients);
        program.MoveTo(system.Model.StartTime);
    }

    private void Run(double[] state, int sheet, in Evaluation evaluation)
    {
        for (int k = 0; k < starts.Length; k++)
        {
            starts[k].Point(state, system.Layout.Start(k, sheet));
        }

        program.Run(state, 0, evaluation);
    }
}
