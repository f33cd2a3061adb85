using Reel.Models;
using Reel.Tests.Kernels;

namespace Reel.Tests.Fitting;

/// <summary>Periodic data saved at every explicit Euler step with second-order stencils, from a smooth random start.</summary>
internal sealed class EulerRun
{
    public EulerRun(Model model, Grid grid, int frames, double step, int seed = 0, double mean = 1, double amplitude = 0.5)
    {
        (Model, Grid, Times) = (model, grid, [.. Enumerable.Range(0, frames).Select(frame => frame * step)]);
        Random random = new(seed);
        double[][] state = [.. model.Fields.Concat(model.Inputs).Select(_ => Smooth(grid, random, mean, amplitude))];
        Arrays = [.. state.Select(_ => new double[frames * grid.Cells])];
        Expr[] rights = [.. model.System.Equations.Select(equation => Algebra.Assigner(model.System.Values)(equation.Right))];
        for (int frame = 0; frame < frames; frame++)
        {
            double[][] rates = Compiled.Frames(rights, grid, [.. grid.Axes.Select(_ => Boundary.Periodic)], state, time: Times[frame]);
            for (int slot = 0; slot < state.Length; slot++)
            {
                state[slot].CopyTo(Arrays[slot], frame * grid.Cells);
                state[slot] = slot < rates.Length ? [.. state[slot].Zip(rates[slot], (u, rate) => u + (step * rate))] : state[slot];
            }
        }
    }

    public Model Model { get; init; }

    public Grid Grid { get; }

    public double[] Times { get; }

    /// <summary>By field and input, as [t, x, y, z]. Tests may spoil them.</summary>
    public double[][] Arrays { get; }

    public ArrayData Data => Model.Fields.Concat(Model.Inputs).Zip(Arrays).Aggregate(new ArrayData(Grid, Times), (data, array) => data.Add(array.First, array.Second));

    public static Grid Line(int cells = 96) => new(new Axis(cells, 0.5));

    public static Grid Plane(int rows, int columns) => new(new Axis(rows, 0.5), new Axis(columns, 0.5));

    /// <summary>Fits from the given values, with periodic boundaries.</summary>
    public FitResult Fit(FitOptions? options = null, params (string Name, double Value)[] start) =>
        start.Aggregate(Model, (model, entry) => model.Set(entry.Name, entry.Value)).Fit(Data, (options ?? new()) with { Boundaries = Boundary.Periodic });

    /// <summary>The largest relative error of any parameter.</summary>
    public double Error(FitResult fit) => fit.Parameters.Max(parameter => Math.Abs((parameter.Value / Model.Values[parameter.Name]) - 1));

    private static double[] Smooth(Grid grid, Random random, double mean, double amplitude)
    {
        double[] values = new double[grid.Cells];
        for (int mode = 0; mode < 12; mode++)
        {
            (int[] waves, double phase) = ([.. grid.Axes.Select(_ => random.Next(-6, 7))], 2 * Math.PI * random.NextDouble());
            for (int cell = 0; cell < values.Length; cell++)
            {
                double angle = phase;
                for (int axis = grid.Rank - 1, rest = cell; axis >= 0; rest /= grid.Axes[axis--].Count)
                {
                    angle += 2 * Math.PI * waves[axis] * (rest % grid.Axes[axis].Count) / grid.Axes[axis].Count;
                }

                values[cell] += Math.Sin(angle);
            }
        }

        double largest = values.Max(Math.Abs);
        return Array.ConvertAll(values, value => mean + (amplitude * value / largest));
    }
}
