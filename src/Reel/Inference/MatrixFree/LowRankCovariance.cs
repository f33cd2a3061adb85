using Reel.Kernels;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// H⁻¹ = (JᵀJ + P)⁻¹ from products by J alone. It is exact on a few directions V, with VᵀHV = I and W = HV, and a sparse
/// <see cref="LocalHessian"/> M serves for the rest: H⁻¹ ≈ VVᵀ + (I − VWᵀ)·M⁻¹·(I − WVᵀ). What a few sensors say of a
/// function lies in V, and what a picture says of each place lies in M.
/// </summary>
internal sealed class LowRankCovariance
{
    /// <summary>So many directions fill the lanes of both tangents and adjoints.</summary>
    public const int Block = 12;

    /// <summary>A direction is new if the earlier ones leave this share of its square.</summary>
    private const double New = 1e-9;

    private readonly ILinearisation point;
    private readonly bool[] held;
    private readonly List<double[]> directions = [], products = [];

    /// <summary>Each scalar's entry of JᵀJ.</summary>
    private readonly double[] information;

    private double[] ridge;
    private Cholesky local;

    /// <summary>Measures JᵀJ at a point.</summary>
    /// <param name="point">The linearisation.</param>
    /// <param name="scores">Its first <see cref="LocalHessian.Draws"/> scores of noise.</param>
    /// <param name="prior">P. A λ that it lacks is guessed.</param>
    /// <param name="held">The unknowns that stay as they are.</param>
    /// <param name="blocks">The most blocks of directions in which the data outweigh the prior.</param>
    public LowRankCovariance(ILinearisation point, double[][] scores, CurvaturePrior prior, bool[] held, int blocks)
    {
        (this.point, this.held, ParameterVector vector) = (point, held, point.Vector);
        Scores = Masked(scores);
        information = [.. vector.Scalars.Select((_, unknown) => Scores.Average(score => score[unknown] * score[unknown]))];
        Prior = prior.Completed(Scores);
        ridge = Prior.Ridge();
        local = LocalHessian.Factor(Prior, Diagonal(), [], held);
        Extend(vector.Scalars.Index().Where(each => vector.Model.System.Scalars[each.Item].Per == Models.Per.Model)
            .Select(each => Unit(each.Index)));

        // This is the randomised range finder of Halko, Martinsson and Tropp, under the prior alone.
        for (int block = 0; block < blocks && !IsComplete(); block++)
        {
            Extend(Masked(point.NoiseScores(Scores.Length + (block * Block), Block)));
        }

        local = Localised();
    }

    public CurvaturePrior Prior { get; private set; }

    /// <summary>Those of some draws of noise.</summary>
    public double[][] Scores { get; }

    /// <summary>H⁻¹b.</summary>
    public double[] Solve(double[] b)
    {
        (double[] along, double[] rest) = Split(b);
        return Joined(along, local.Solve(rest));
    }

    /// <summary>The scalars' part is exact. A function's is that of some draws, which give a band to 3%.</summary>
    public Covariance ToCovariance(int threads)
    {
        const int Draws = 512;
        (double[][] draws, int scalars) = (new double[Draws][], information.Length);
        WorkerPool.For(Draws, threads, (_, number) => draws[number] = Draw(number));
        double[] ofScalars = [.. Enumerable.Range(0, scalars).SelectMany(unknown => Solve(Unit(unknown)).Take(scalars))];
        BilinearForm exact = Covariance.Of(ofScalars, scalars).Noise;
        double[][] byUnknown = [.. held.Select((_, unknown) => Array.ConvertAll(draws, draw => draw[unknown]))];
        double[] Drawn(ReadOnlySpan<(int Index, double Value)> weights)
        {
            double[] sums = new double[Draws];
            foreach ((int index, double value) in weights)
            {
                Lines.AddScaled(sums, value, byUnknown[index]);
            }

            return sums;
        }

        Covariance whole = new((first, second) => first[^1].Index < scalars && second[^1].Index < scalars
            ? exact(first, second)
            : Lines.Dot(Drawn(first), Drawn(second)) / Draws);
        (double Residual, double[] Slopes)[] rows = point.Vector.PriorRows();
        double[][] answers = Array.ConvertAll(rows, row => Solve(row.Slopes));
        double[][] WithoutPriors() => Array.ConvertAll(draws, draw =>
        {
            double[] rest = [.. draw];
            foreach (((_, double[] slopes), double[] answer) in rows.Zip(answers))
            {
                // A draw's variance along the answer falls by the share h, the row's leverage, if it shrinks by √(1 − h).
                double leverage = Math.Min(1, Lines.Dot(slopes, answer));
                Lines.AddScaled(rest, -Lines.Dot(slopes, draw) / (1 + Math.Sqrt(1 - leverage)), answer);
            }

            return rest;
        });
        return whole.WithPriors(answers, weight: 1, scale: 1) with { Root = answers.Length == 0 ? () => draws : WithoutPriors };
    }

    /// <summary>Takes another prior on the same knots, without another product by J.</summary>
    public void Reweigh(CurvaturePrior prior)
    {
        double[][] before = [.. directions], ofData = [.. directions.Zip(products, (v, w) => Dense.Subtract(w, TimesPrior(v)))];
        (Prior, ridge) = (prior, prior.Ridge());
        directions.Clear();
        products.Clear();
        Array.ForEach([.. before.Zip(ofData)], each => Add(each.First, each.Second));
        local = Localised();
    }

    /// <summary>
    /// Adds directions until bᵀH⁻¹b is known for each of some b, or so many blocks are added. That is the block method of conjugate
    /// gradients, and it raises ‖Vᵀb‖² towards the answer.
    /// </summary>
    public void Sharpen(double[][] targets, int blocks)
    {
        // The share of bᵀH⁻¹b that still rests on M.
        double Doubt(double[] b)
        {
            (double[] along, double[] rest) = Split(b);
            double guessed = Lines.Dot(rest, local.Solve(rest));
            return guessed > 0 ? guessed / (guessed + Lines.Dot(along, along)) : 0;
        }

        for (int block = 0; block < blocks; block++)
        {
            double[] doubts = Array.ConvertAll(targets, Doubt);
            double[][] worst = [.. targets.Zip(doubts).OrderByDescending(each => each.Second).Take(Block).Select(each => each.First)];
            if (doubts.All(doubt => doubt < Significance.Negligible / 10) || Extend(worst) == 0)
            {
                return;
            }
        }
    }

    /// <summary>The degrees of freedom that the data determine in each unknown: the diagonal of H⁻¹JᵀJ.</summary>
    public double[] Freedom()
    {
        double[] freedom = new double[held.Length];
        void AddProduct(double scale, double[] a, double[] b)
        {
            for (int k = 0; k < freedom.Length; k++)
            {
                freedom[k] += scale * a[k] * b[k];
            }
        }

        foreach ((double[] v, double[] w) in directions.Zip(products))
        {
            AddProduct(1, v, Dense.Subtract(w, TimesPrior(v)));
        }

        foreach (double[] rest in Scores.Select(score => Split(score).Remainder))
        {
            AddProduct(1.0 / Scores.Length, rest, local.Solve(rest));
        }

        return freedom;
    }

    /// <summary>The share of a weighted sum's variance that noise explains. The rest is doubt that only the prior bounds.</summary>
    public double ShareOfNoise(double[] weights)
    {
        double[] response = Solve(weights);
        return 1 - (Lines.Dot(response, TimesPrior(response)) / Lines.Dot(response, weights));
    }

    public double[] Unit(int unknown)
    {
        double[] unit = new double[held.Length];
        unit[unknown] = 1;
        return unit;
    }

    /// <summary>A draw of the errors, with this covariance.</summary>
    private double[] Draw(int number)
    {
        double[] Signs(int count, int part) =>
            [.. Enumerable.Range(0, count).Select(k => (Hashing.Key(number, part, k) & 1) == 0 ? 1.0 : -1)];
        return Joined(Signs(directions.Count, 0), local.Colour(Signs(held.Length, 1)));
    }

    /// <summary>True if V leaves less than one degree of freedom.</summary>
    private bool IsComplete() =>
        Scores.Take(Block).Select(score => Split(score).Remainder).Average(rest => Lines.Dot(rest, local.Solve(rest))) < 1;

    private double[][] Masked(double[][] vectors) =>
        Array.ConvertAll(vectors, vector => vector.Select((entry, unknown) => held[unknown] ? 0 : entry).ToArray());

    private double[] Diagonal() => [.. information, .. ridge.AsSpan(information.Length)];

    private Cholesky Localised() => LocalHessian.Factor(Prior, Diagonal(), Array.ConvertAll(Scores, score => Split(score).Remainder), held);

    private double[] TimesPrior(double[] v) =>
        [.. Prior.Times(v).Select((entry, unknown) => held[unknown] ? 0 : entry + (ridge[unknown] * v[unknown]))];

    /// <summary>Vᵀb, and b − WVᵀb.</summary>
    private (double[] Along, double[] Remainder) Split(double[] b)
    {
        (double[] along, double[] rest) = (new double[directions.Count], [.. b]);
        for (int k = 0; k < along.Length; k++)
        {
            along[k] = Lines.Dot(directions[k], rest);
            Lines.AddScaled(rest, -along[k], products[k]);
        }

        return (along, rest);
    }

    /// <summary>V·along + (I − VWᵀ)·x, in the place of x.</summary>
    private double[] Joined(double[] along, double[] x)
    {
        for (int k = along.Length - 1; k >= 0; k--)
        {
            Lines.AddScaled(x, along[k] - Lines.Dot(products[k], x), directions[k]);
        }

        return x;
    }

    /// <summary>Adds the directions in which H⁻¹b is still guessed, for some b. Returns how many were new.</summary>
    private int Extend(IEnumerable<double[]> targets)
    {
        // They are made orthogonal before the products are taken, whose errors a later subtraction would magnify.
        List<double[]> block = [];
        foreach (double[] white in targets.Select(b => local.Whiten(Split(b).Remainder)))
        {
            double whole = Lines.Dot(white, white);
            block.ForEach(earlier => Lines.AddScaled(white, -Lines.Dot(earlier, white), earlier));
            double left = Lines.Dot(white, white);
            if (left > New * whole)
            {
                block.Add(Array.ConvertAll(white, entry => entry / Math.Sqrt(left)));
            }
        }

        double[][] fresh = [.. block.Select(white => Joined(new double[directions.Count], local.Colour(white)))];
        return fresh.Length == 0 ? 0 : fresh.Zip(Masked(point.Curvature(fresh))).Count(each => Add(each.First, each.Second));
    }

    /// <summary>Adds a direction v, given JᵀJ·v. False if it is not new.</summary>
    private bool Add(double[] v, double[] ofData)
    {
        double[] w = TimesPrior(v);
        Lines.AddScaled(w, 1, ofData);
        double whole = Lines.Dot(v, w);
        foreach ((double[] direction, double[] product) in directions.Zip(products))
        {
            double shared = Lines.Dot(product, v);
            Lines.AddScaled(v, -shared, direction);
            Lines.AddScaled(w, -shared, product);
        }

        double left = Lines.Dot(v, w);
        if (!(left > New * whole && double.IsNormal(left)))
        {
            return false;
        }

        directions.Add(Array.ConvertAll(v, entry => entry / Math.Sqrt(left)));
        products.Add(Array.ConvertAll(w, entry => entry / Math.Sqrt(left)));
        return true;
    }
}
