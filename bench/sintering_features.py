"""The sintering model's features and coefficients, written out by hand for the peers. `xp` is numpy or torch."""
import math
from typing import Any

NAMES = "B eps_phi eps_eta L D_vol Q_vol D_vap Q_vap D_surf Q_surf D_gb Q_gb k Cp".split()
STEP = 1e-3


def laplacian(xp: Any, u: Any) -> Any:
    return xp.roll(u, 1, 0) + xp.roll(u, -1, 0) + xp.roll(u, 1, 1) + xp.roll(u, -1, 1) - 4 * u


def columns(xp: Any, now: list, later: list, laser: Any, centre: Any, order: int) -> list:
    """For phi, T and the grains together: the features and then the rate, as rows. Frames list phi, T, eta0, eta1."""
    phi, temperature, *grains = now
    squares, cubes, total = sum(g * g for g in grains), sum(g * g * g for g in grains), sum(grains)
    potentials = (32 * phi * (1 - phi) * (1 - 2 * phi), 2 * phi - 6 * squares + 4 * cubes, -laplacian(xp, phi))
    slopes = [[xp.roll(mu, -1, axis) - mu for axis in (0, 1)] for mu in potentials]
    solid, coldness = phi * phi * phi * (10 + phi * (6 * phi - 15)), 1 / temperature
    rows = []
    for place, energy in zip((solid, 1 - solid, phi * (1 - phi), total * total - squares), centre[5:12:2]):
        mobility = 0.5 * place * coldness * xp.exp(-float(energy) * coldness)
        for _ in range(order + 1):
            faces = [mobility + xp.roll(mobility, -1, axis) for axis in (0, 1)]
            for slope in slopes:
                across, along = faces[0] * slope[0], faces[1] * slope[1]
                rows.append(across - xp.roll(across, 1, 0) + along - xp.roll(along, 1, 1))
            mobility = mobility * coldness
    rates = [(after - before) / STEP for after, before in zip(later, now)]
    pulls = xp.stack([-12 * g * (1 - phi - (2 - phi) * g + squares) for g in grains])
    equations = (rows + [rates[0]], [laplacian(xp, temperature), laser, rates[1]],
                 [pulls, xp.stack([laplacian(xp, g) for g in grains]), xp.stack(rates[2:])])
    return [xp.stack(equation).reshape(len(equation), -1) for equation in equations]


def coefficients(xp: Any, theta: Any, centre: Any, order: int) -> list:
    """What multiplies each row of `columns` in the residual."""
    b, eps_phi, eps_eta, relaxation, conductivity, capacity = (theta[i] for i in (0, 1, 2, 3, 12, 13))
    one = b / b
    series = xp.stack([(centre[5:12:2] - theta[5:12:2]) ** k / math.factorial(k) for k in range(order + 1)])
    products = (theta[4:12:2] * series).T.reshape(-1, 1) * xp.stack([one, b, eps_phi])
    return [xp.hstack([products.reshape(-1), -one]), xp.stack([conductivity / capacity, 1 / capacity, -one]),
            xp.stack([relaxation * b, relaxation * eps_eta, -one])]
