"""An exact solution of advection and diffusion, whose axes all differ in length and in their coefficients."""
import numpy as np

import reel

MODEL = "field u\nparam Dx = 1, Dy = 1, c = 1\ndt(u) = Dx*dxx(u) + Dy*dyy(u) - c*dx(u)\n"
TRUTH = dict(Dx=0.05, Dy=0.02, c=0.3)

T, X, Y = 0.02 * np.arange(24), 0.125 * np.arange(30), 0.1 * np.arange(26)
U = np.sum([np.exp(-(0.05 * p**2 + 0.02 * q**2) * T[:, None, None]) * np.sin(p * (X[:, None] - 0.3 * T[:, None, None]) + q * Y)
            for p, q in ((1, 2), (3, -1), (2, 3))], axis=0)
DATA = dict(u=U, t=T, x=X, y=Y)


def error(fit: reel.Fit) -> float:
    """The largest relative error of a parameter."""
    return max(abs(fit[name].value / TRUTH[name] - 1) for name in fit)
