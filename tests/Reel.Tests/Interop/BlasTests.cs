using Reel.Interop;

namespace Reel.Tests.Interop;

// Alone, because one test changes OpenBLAS's thread count for the whole process.
[CollectionDefinition(nameof(BlasTests), DisableParallelization = true)]
[Collection(nameof(BlasTests))]
public sealed unsafe class BlasTests
{
    [SkippableTheory]
    [MemberData(nameof(BackEnds.BlasNames), MemberType = typeof(BackEnds))]
    public void A_product_equals_its_definition_and_leaves_the_padding_alone(string name)
    {
        Blas blas = BackEnds.OpenBlas(name);
        Assert.StartsWith(name, blas.Name, StringComparison.OrdinalIgnoreCase);
        var random = new Random(1);
        for (int trial = 0; trial < 30; trial++)
        {
            int m = random.Next(40), n = random.Next(90), k = random.Next(700), pad = random.Next(4);
            MatrixSpan a = new(BackEnds.Noise(m * (k + pad), trial).Span, m, k, k + pad);
            MatrixSpan b = new(BackEnds.Noise(n * k, trial + 100).Span, n, k);
            Span<double> c = BackEnds.Noise(m * (n + pad), trial + 200).Span;
            double[] expected = c.ToArray();
            for (int i = 0; i < m * n * k; i++)
            {
                int row = i / (n * k), column = i / k % n;
                expected[(row * (n + pad)) + column] += a.Row(row)[i % k] * b.Row(column)[i % k];
            }

            blas.AddProduct(a, b, new MatrixSpan(c, m, n, n + pad));
            Assert.Equal(expected, c.ToArray(), (x, y) => Math.Abs(x - y) < 1e-12);
        }
    }

    [SkippableTheory]
    [MemberData(nameof(BackEnds.BlasNames), MemberType = typeof(BackEnds))]
    public void More_callers_than_the_library_allows_all_get_the_same_bits(string name)
    {
        Blas blas = BackEnds.OpenBlas(name);
        double[] expected = Square(blas);
        var results = new double[140][];
        Thread[] threads = [.. Enumerable.Range(0, results.Length).Select(i => new Thread(() => results[i] = Square(blas)))];
        Array.ForEach(threads, thread => thread.Start());
        Array.ForEach(threads, thread => thread.Join());
        Assert.All(results, result => Assert.True(expected.AsSpan().SequenceEqual(result)));
    }

    [Fact]
    public void The_hosts_OpenBLAS_thread_count_is_one_inside_a_call_and_restored_after()
    {
        SharedLibrary library = SharedLibrary.Find("libopenblas.so.0")!;
        var get = (delegate* unmanaged<int>)library.Optional("openblas_get_num_threads");
        var set = (delegate* unmanaged<int, void>)library.Optional("openblas_set_num_threads");
        LibraryVendor vendor = LibraryVendor.Of(library, "");
        int before = get();
        set(3);
        int outer = vendor.Enter();
        vendor.Leave(vendor.Enter());
        int inside = get();
        vendor.Leave(outer);
        int after = get();
        set(before);
        Assert.Equal((1, 3), (inside, after));
    }

    [Theory]
    [InlineData("OpenBLAS 0.3.21 NO_LAPACKE DYNAMIC_ARCH NO_AFFINITY Haswell MAX_THREADS=64", 64)]
    [InlineData("OpenBLAS 0.3.21 USE64BITINT Haswell SINGLE_THREADED", 1)]
    public void The_limit_on_callers_comes_from_the_build(string configuration, int limit) =>
        Assert.Equal(limit, OpenBlas.CallerLimit(configuration));

    [Theory]
    [InlineData("no-such-library.so", "cannot load")]
    [InlineData("libfftw3.so.3", "dgemm_")]
    public void A_wrong_choice_names_the_variable_and_the_cause(string choice, string cause)
    {
        string message = Assert.Throws<ReelException>(() => Blas.Open(choice)).Message;
        Assert.Contains("REEL_BLAS", message, StringComparison.Ordinal);
        Assert.Contains(cause, message, StringComparison.Ordinal);
    }

    private static double[] Square(Blas blas)
    {
        const int Size = 120;
        MatrixSpan a = new(BackEnds.Noise(Size * Size, 0).Span, Size, Size), c = new(new AlignedArray(Size * Size).Span, Size, Size);
        blas.AddProduct(a, a, c);
        return c.Values.ToArray();
    }
}
