namespace Reel.Inference;

/// <summary>A linearisation with the priors' rows below the data's.</summary>
internal sealed class PriorLinearisation : ILinearisation
{
    private readonly ILinearisation data;
    private readonly (double Residual, double[] Slopes)[] rows;

    private PriorLinearisation(ILinearisation data) => (this.data, rows) = (data, data.Vector.PriorRows());

    public ParameterVector Vector => data.Vector;

    public double Loss => data.Loss + rows.Sum(row => row.Residual * row.Residual);

    public double[] Gradient => field ??= WithScore([.. data.Gradient], row => rows[row].Residual);

    public double Seconds => data.Seconds;

    public static ILinearisation Of(ILinearisation data) =>
        data.Vector.Model.System.Statistics.Priors.Length == 0 ? data : new PriorLinearisation(data);

    public double[][] Curvature(double[][] directions) =>
        [.. data.Curvature(directions).Zip(directions, (product, along) => WithScore(product, row => Dense.Dot(rows[row].Slopes, along)))];

    public double[][] NoiseScores(int first, int count) => [.. data.NoiseScores(first, count)
        .Select((score, draw) => WithScore(score, row => Hashing.Normal(Hashing.Key(first + draw, row, -1))))];

    public ILinearisation? At(ParameterVector vector) => data.At(vector) is { } there ? new PriorLinearisation(there) : null;

    public void Release() => data.Release();

    private double[] WithScore(double[] score, Func<int, double> residual)
    {
        for (int row = 0; row < rows.Length; row++)
        {
            Dense.AddScaled(score, residual(row), rows[row].Slopes);
        }

        return score;
    }
}
