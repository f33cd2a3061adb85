using Reel.Kernels;

namespace Reel;

/// <summary>How a simulation steps through time.</summary>
public enum TimeScheme
{
    /// <summary>Explicit Euler; the leapfrog scheme for equations of second order.</summary>
    Euler,

    /// <summary>The classical Runge-Kutta method.</summary>
    RungeKutta4,

    /// <summary>Steps of its own choosing, with error control: explicit, exponential or stiff ones, whichever cost least.</summary>
    Adaptive,

    /// <summary>Stiff steps throughout, with error control: Rosenbrock's on one axis, and Runge-Kutta-Chebyshev on more.</summary>
    Stiff,
}

/// <summary>The settings of a simulation, or of a validation.</summary>
public sealed record SimulationOptions
{
    /// <summary>
    /// How many steps a simulation takes. For a validation, how many frames after the first are compared: by default all.
    /// </summary>
    public int? Steps { get; init; }

    /// <summary>
    /// The length of a step; the adaptive schemes divide it as they need. A validation by default steps from frame to
    /// frame.
    /// </summary>
    public double? TimeStep { get; init; }

    /// <summary>A simulation keeps its start, and every so many steps.</summary>
    public int Every { get; init; } = 1;

    /// <summary>
    /// How time is stepped. The default is Euler for a simulation, and for a validation the one that predicts the next
    /// frame best.
    /// </summary>
    public TimeScheme? Scheme { get; init; }

    /// <summary>
    /// The stencils' order. By default 2 for a simulation, and for a validation the one that predicts the next frame best.
    /// </summary>
    public int? SpaceOrder { get; init; }

    /// <summary>
    /// The grid's boundaries. The default is what the model says, else what the file says, else periodic for a simulation
    /// and open for a validation.
    /// </summary>
    public Boundaries Boundaries { get; init; }

    /// <summary>For an experiment: true for the steady state, in which every time derivative is zero.</summary>
    public bool Steady { get; init; }

    /// <summary>The most threads to use; by default one for each processor. The result does not depend on it.</summary>
    public int? Threads { get; init; }

    /// <summary>Seeds the random numbers of <c>init</c> statements.</summary>
    public long Seed { get; init; }

    /// <summary>Hears the finished fraction.</summary>
    public IProgress<double>? Progress { get; init; }

    internal int ThreadCount => Threads ?? Environment.ProcessorCount;

    /// <exception cref="ReelException">An option is one for experiments, but the model is none.</exception>
    internal void CheckOrdinary(Model model)
    {
        if (Steady)
        {
            throw new ReelException($"{OptionName.Steady} needs an experiment; "
                + $"give {model.Name} a 'domain', as in 'domain x in [0, 1]', and its sides");
        }
    }

    internal void Check()
    {
        Discretisation.CheckSpaceOrder(SpaceOrder ?? 2);
        WorkerPool.CheckThreads(Threads);
        string? fault = Steps < 0 ? $"the number of steps cannot be {Steps}"
            : TimeStep is not (null or (> 0 and < double.PositiveInfinity))
                ? $"the time step must be positive, not {Spelling.Number(TimeStep.Value)}"
            : Every < 1 ? $"cannot keep every {Every} steps; give 1 or more"
            : Scheme is TimeScheme scheme && !Enum.IsDefined(scheme) ? $"there is no time scheme {scheme}"
            : null;
        if (fault is not null)
        {
            throw new ReelException(fault);
        }
    }
}
