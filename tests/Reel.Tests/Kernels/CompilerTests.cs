using Reel.Data;
using Reel.Kernels;
using Reel.Kernels.Compiler;
using Reel.Models;
using Reel.Tests.Models;

namespace Reel.Tests.Kernels;

/// <summary>
/// Machine code must give the interpreter's very bits, since a program changes from one to the other at any moment.
/// </summary>
public class CompilerTests
{
    private static readonly KernelChoice Interpreter = new(KernelPath.Interpreter);

    private static readonly double[] Awkward =
        [double.NaN, 0, -0.0, 1, -1, double.PositiveInfinity, double.NegativeInfinity, double.Epsilon, 1e-310, 709.7, 710, -745, -746, 1e300, -1e300];

    public static TheoryData<string> Paths => ["avx2", "avx512"];

    [SkippableTheory]
    [MemberData(nameof(Paths))]
    public void Random_models_give_the_interpreters_bits(string path)
    {
        KernelChoice choice = Force(path);
        for (int seed = 0; seed < 120; seed++)
        {
            int rank = 1 + (seed % 3), order = seed % 5 == 0 ? 4 : 2;
            (RandomModels models, Random random) = (new(seed, rank), new(seed));
            (Model model, Grid grid) = (models.Model(depth: 2 + (seed / 3 % 3)), models.Grid(least: 7));
            double[][] arrays = WithHoles(models.Frames(grid), random, seed % 2 * 3);
            Boundary[] boundaries = random.GetItems(Enum.GetValues<Boundary>(), rank);
            Expr[] rights = [.. model.System.Equations.Select(equation => Algebra.Assigner(model.System.Values)(equation.Right))];
            double[][] Run(KernelChoice each) => Compiled.Frames(rights, grid, boundaries, arrays, order, 0.3, each);
            Assert.True(SameBits(Run(Interpreter), Run(choice)), $"{grid}\n{model.Text}");
        }
    }

    [SkippableTheory]
    [MemberData(nameof(Paths))]
    public void Every_row_length_agrees_with_the_plain_evaluator(string path)
    {
        KernelChoice choice = Force(path);
        Expr right = Model.Parse("field u\ndt(u) = div(exp(-u)*grad(u^2)) + log(u)*dyy(u)").System.Equations[0].Right;
        Boundary[] boundaries = [Boundary.NoFlux, Boundary.Periodic];
        for (int length = 1; length <= 256; length++)
        {
            Grid grid = new(new Axis(3, 0.7), new Axis(length, 0.5));
            double[][] arrays = new RandomModels(length, 2).Frames(grid);
            double[] plain = new PlainEvaluator(grid, boundaries, arrays, [], 0).Frame(right);
            Assert.InRange(Compiled.Gap(plain, Compiled.Frames([right], grid, boundaries, arrays, choice: choice)[0]), 0, 1e-13);
        }
    }

    [SkippableTheory]
    [MemberData(nameof(Paths))]
    public void Zeros_infinities_and_holes_give_the_interpreters_bits(string path)
    {
        KernelChoice choice = Force(path);
        (Expr u, Expr v) = (Expr.Array(0), Expr.Array(1));
        Expr[] outputs =
        [
            u + v, u - v, -u - v, -u, u * v, -3 * u * v, (u * v) - u, -(u * v) - v, (2 * u) - (3 * v), -u / v, Algebra.Power(-u, 0.5), u * u * u,
            .. new[] { Function.Exp, Function.Abs, Function.Step, Function.Log }.Select(function => Algebra.Call(function, u)),
            .. new[] { Function.Min, Function.Max, Function.Guard, Function.Pow }.Select(function => Algebra.Call(function, u, v)),
        ];
        double[][] arrays = [[.. Awkward.SelectMany(a => Awkward.Select(_ => a))], [.. Awkward.SelectMany(_ => Awkward)]];
        double[][] Run(KernelChoice each) =>
            Compiled.Frames(outputs, new(new Axis(arrays[0].Length, 1)), [Boundary.Open], arrays, choice: each);
        Assert.All(Run(Interpreter).Zip(Run(choice)), pair => Assert.True(SameBits([pair.First], [pair.Second])));
    }

    [SkippableTheory]
    [MemberData(nameof(Paths))]
    public void More_live_values_than_registers_give_the_interpreters_bits(string path)
    {
        KernelChoice choice = Force(path);
        Expr[] shared = [.. Enumerable.Range(1, 90).Select(k => Algebra.Call(Function.Exp, Expr.Array(k % 3) / k))];
        Expr[] outputs = [.. Enumerable.Range(1, 4).Select(step => Algebra.Sum(shared.Select((each, k) => each * shared[((k * step) + 7) % 90])))];
        Grid grid = new(new Axis(300, 1));
        double[][] arrays = new RandomModels(1, 1).Frames(grid);
        double[][] Run(KernelChoice each) => Compiled.Frames(outputs, grid, [Boundary.Open], arrays, choice: each);
        Assert.True(SameBits(Run(Interpreter), Run(choice)));
    }

    [SkippableTheory]
    [MemberData(nameof(Paths))]
    public void Sealing_drops_the_same_rows(string path)
    {
        KernelChoice choice = Force(path);
        for (int seed = 0; seed < 30; seed++)
        {
            int rank = 1 + (seed % 3);
            (RandomModels models, Random random) = (new(seed, rank), new(seed));
            (Split split, Grid grid) = (Split.Of(models.Model(depth: 2).System), models.Grid(least: 9));
            FrameSource[] sources = RandomModels.Sources(grid, WithHoles(models.Frames(grid, frames: 2), random, 4));
            Discretisation scheme = new(2, TimeDifference.Forward, random.GetItems(Enum.GetValues<Boundary>(), rank));
            (Equation, Expr[])[] groups = [.. split.Equations.Select(each => (each.Equation, (Expr[])[.. each.Terms.Select(term => term.Feature), each.Equation.Left]))];
            double[] Run(KernelChoice each) => SealedChunks(new(groups, scheme, new(grid), choice: each), sources);
            Assert.True(SameBits([Run(Interpreter)], [Run(choice)]), $"seed {seed}");
        }
    }

    [SkippableTheory]
    [MemberData(nameof(Paths))]
    public void Gram_matrices_are_the_plain_sums_with_the_same_bits_before_and_after_compiling(string path)
    {
        KernelChoice choice = Force(path);
        Random random = new(1);
        foreach (int columns in Enumerable.Range(1, 34).Append(101))
        {
            int rows = 8 * random.Next(1, 60);
            double[] values = [.. Enumerable.Range(0, columns * rows).Select(_ => random.NextDouble() - 0.5)];
            double[] Gram(KernelChoice each)
            {
                double[] gram = new double[columns * columns];
                using GramAccumulator sums = new(columns, each);
                sums.Add(values, rows, rows, 0.3);
                sums.Flush(gram);
                return gram;
            }

            double Product(int at) => 0.3 * Enumerable.Range(0, rows)
                .Sum(row => values[(at / columns * rows) + row] * values[(at % columns * rows) + row]);
            double[] compiled = Gram(choice);
            Assert.InRange(Compiled.Gap([.. Enumerable.Range(0, compiled.Length).Select(Product)], compiled), 0, 1e-14);

            // So few rows never repay compiling. The reason gives this choice a count of its own.
            Assert.Equal(Gram(new(choice.Path, Reason: "cold")), compiled);
        }
    }

    [SkippableTheory]
    [MemberData(nameof(Paths))]
    public void Buckets_get_the_interpreters_bits(string path)
    {
        KernelChoice choice = Force(path);
        foreach (int cells in (int[])[1, 8, 191, 700])
        {
            Grid grid = new(new Axis(cells, 1));
            FrameSource[] sources = RandomModels.Sources(grid, new RandomModels(cells, 1).Frames(grid));
            using TileWorker worker =
                new(new([.. Enumerable.Range(1, 5).Select(k => k * Expr.Array(k % 3))], new(grid), [Boundary.Open]));
            double[] Buckets(KernelChoice each)
            {
                using SignedBuckets sums = new(7, 24, each);
                for (worker.Load(sources, 0, 0); worker.Next();)
                {
                    worker.Seal(0, 5);
                    sums.Add(column: 2, count: 4, worker, first: 1, key: 9);
                }

                return [.. sums.Take()];
            }

            double[] plain = Buckets(Interpreter);
            Assert.Contains(plain[(5 * 24)..(6 * 24)], value => value != 0);
            Assert.Equal(plain, Buckets(choice));
        }
    }

    [SkippableFact]
    public void A_program_is_compiled_once_it_is_hot_and_no_page_is_writable_and_executable()
    {
        KernelChoice choice = Force("avx2") with { Forced = false };
        TileProgram program = new([Expr.Array(0) * Expr.Array(1)], new(new(new Axis(100, 1))), [Boundary.Open], choice: choice);
        Assert.Null(program.CompiledFor(100));
        CompiledProgram? code = program.CompiledFor(1L << 40);
        Assert.NotNull(code);
        Assert.Same(code, program.CompiledFor(1));

        ulong address = (ulong)code.Code.DangerousGetHandle();
        string[] mapping = File.ReadLines("/proc/self/maps").Select(line => line.Split(' ', '-'))
            .First(words => Convert.ToUInt64(words[1], 16) > address);
        Assert.Equal(["r", "xp"], mapping[2..4]);
        GC.KeepAlive(code);
    }

    [Fact]
    public void An_unknown_path_is_refused_with_the_choices()
    {
        Assert.Contains("interpreter, avx2 or avx512", Assert.Throws<ReelException>(() => KernelChoice.Open("sse")).Message, StringComparison.Ordinal);
        Assert.Equal("interpreter", KernelChoice.Open("Interpreter").Name);
    }

    private static KernelChoice Force(string path)
    {
        Skip.If(KernelChoice.Open(null).Path < Enum.Parse<KernelPath>(path, ignoreCase: true), $"this host cannot run {path}");
        return KernelChoice.Open(path);
    }

    private static double[][] WithHoles(double[][] arrays, Random random, int holes)
    {
        for (int hole = 0; hole < holes; hole++)
        {
            arrays[random.Next(arrays.Length)][random.Next(arrays[0].Length)] = hole == 2 ? double.PositiveInfinity : double.NaN;
        }

        return arrays;
    }

    /// <summary>Each chunk's count of rows and its columns, for each equation.</summary>
    private static double[] SealedChunks(RowProgram rows, FrameSource[] sources)
    {
        List<double> all = [];
        using TileWorker worker = new(rows.Program);
        rows.Prepare(worker, [0, 0.1], 0);
        for (int tile = 0; tile < rows.Program.Tiling.Count; tile++)
        {
            for (worker.Load(sources, 0, tile); worker.Next();)
            {
                all.AddRange(rows.Columns.Select((count, equation) => (double)worker.Seal(rows.First(equation), count)));
                for (int output = 0; output < rows.Program.Outputs; output++)
                {
                    all.AddRange(worker.Column(output));
                }
            }
        }

        return [.. all];
    }

    private static bool SameBits(double[][] expected, double[][] actual)
    {
        static long Bits(double value) => BitConverter.DoubleToInt64Bits(double.IsNaN(value) ? double.NaN : value);
        return expected.SelectMany(values => values).Select(Bits).SequenceEqual(actual.SelectMany(values => values).Select(Bits));
    }
}
