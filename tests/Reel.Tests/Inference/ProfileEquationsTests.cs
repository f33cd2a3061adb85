using Reel.Inference;
using Reel.Numerics;

namespace Reel.Tests.Inference;

/// <summary>Blocks with a border, against the dense Schur complement.</summary>
public class ProfileEquationsTests
{
    /// <summary>Each run has two unknowns of its own, and three more are shared.</summary>
    private const int Runs = 7, Size = (2 * Runs) + 3;

    [Theory]
    [InlineData(false, false)]
    [InlineData(true, false)]
    [InlineData(false, true)]
    [InlineData(true, true)]
    public void The_search_sees_what_the_followers_leave(bool ownFollow, bool sharedFollows)
    {
        NormalEquations all = Bordered();
        bool Follows(int i) => i < 2 * Runs ? ownFollow && i % 2 == 1 : sharedFollows && i == Size - 1;
        int[] rows = [.. Enumerable.Range(0, Size).Where(i => !Follows(i)).Reverse()];
        NormalEquations dense = Complement(all, rows, [.. Enumerable.Range(0, Size).Where(Follows)]);
        ProfileEquations profile = new(ProfileMatrix.Of(all.Hessian, Size), all.Gradient, rows, Follows, 1e-12);
        double[] slopes = [.. rows.Select(row => row == 4 ? 0 : 0.5 + row)], step = [.. rows.Select(row => Math.Sin(row))];
        dense.Rescale(slopes);
        profile.Rescale(slopes);

        static bool Near(double a, double b) => Math.Abs(a - b) <= 1e-10 * (1 + Math.Abs(a));
        Assert.Equal(dense.Gradient, profile.Gradient, Near);
        Assert.Equal(rows.Select((_, i) => dense.Diagonal(i)), rows.Select((_, i) => profile.Diagonal(i)), Near);
        Assert.Equal(dense.Curvature(step), profile.Curvature(step), Near);
        foreach (double[] damping in (double[][])[new double[rows.Length], [.. rows.Select(row => 3.0 + row)]])
        {
            Assert.Equal(dense.Solve(damping), profile.Solve(damping), Near);
        }
    }

    [Fact]
    public void An_unknown_that_a_follower_can_stand_in_for_is_idle()
    {
        NormalEquations all = new(3);
        all.Add(1, [0.1, 0.3, 1]);
        all.Add(2, [0.7, 2.1, 0]);
        ProfileEquations profile = new(ProfileMatrix.Of(all.Hessian, 3), all.Gradient, [0, 2], i => i == 1, 1e-12);

        // The follower meets the second residual, which leaves 1 − 2/7 of the first.
        double[] step = profile.Solve([0, 0]);
        Assert.Equal((0, 0, 0), (profile.Gradient[0], profile.Diagonal(0), step[0]));
        Assert.Equal(5 / 7.0, step[1], 1e-12);
    }

    private static NormalEquations Bordered()
    {
        NormalEquations all = new(Size);
        for (int sample = 0; sample < 6 * Runs; sample++)
        {
            double Draw(int i) => i >= 2 * Runs || i / 2 == sample % Runs ? Hashing.Normal(Hashing.Key(5, sample, i)) : 0;
            all.Add(Draw(Size), [.. Enumerable.Range(0, Size).Select(Draw)]);
        }

        return all;
    }

    private static NormalEquations Complement(NormalEquations all, int[] rows, int[] followers)
    {
        double[] inverse = new PivotedCholesky(Dense.Part(all.Hessian, Size, followers), followers.Length).Inverse();
        double[] Pull(int row) => Array.ConvertAll(followers, follower => all.Hessian[(row * Size) + follower]);
        NormalEquations left = new(rows.Length);
        foreach ((int i, int row) in rows.Index())
        {
            double[] answer = Dense.Multiply(inverse, Pull(row));
            left.Gradient[i] = all.Gradient[row] - Dense.Dot(answer, Array.ConvertAll(followers, follower => all.Gradient[follower]));
            foreach ((int j, int other) in rows.Index())
            {
                left.Hessian[(i * rows.Length) + j] = all.Hessian[(row * Size) + other] - Dense.Dot(answer, Pull(other));
            }
        }

        return left;
    }
}
