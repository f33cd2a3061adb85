namespace Reel;

/// <summary>How the loss is minimised.</summary>
public enum Optimizer
{
    /// <summary>Bounded Levenberg-Marquardt with exact derivatives and restarts.</summary>
    LevenbergMarquardt,

    /// <summary>The paper's stochastic gradient descent, with its search for a learning rate.</summary>
    Sgd,

    /// <summary>Adam, with the same search.</summary>
    Adam,
}
