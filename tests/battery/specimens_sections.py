import numpy as np

import discop as dc


def wavy(t):
    """A diagonal whose gap from t has two hills and a valley between them."""
    return t - t * (1 - t) * (0.6 + 0.4 * np.cos(7 * t))


def kinked(t):
    return np.interp(t, [0, 0.2, 1 / 3, 0.5, 0.6, 0.8, 1], [0, 0, 0.2, 0.5, 0.5, 0.7, 1])


def late(t):
    return np.maximum(0, (3 * t - 1) / 2)


def skewed(t):
    return t * t * (1 - t)


def ramp(t):
    return np.interp(t, [0, 0.3, 0.5, 1], [0, 0, 0.2, 0.4])


def parabola(t):
    return 0.4 * t * t


def hinge(t):
    return np.maximum(t / 2, 2 * t - 1)


def convex(t):
    return t / (2 - t)


SPECIMENS = {
    "diagonal_smooth": lambda: dc.diagonal_copula(np.square),
    "diagonal_kinked": lambda: dc.diagonal_copula(kinked),
    "bertino_wavy": lambda: dc.bertino(wavy),
    "bertino_kinked": lambda: dc.bertino(kinked),
    "mayor_torrens": lambda: dc.mayor_torrens(late),
    "opposite": lambda: dc.opposite_diagonal_copula(skewed),
    "opposite_greatest": lambda: dc.opposite_diagonal_copula(skewed, extreme="greatest"),
    "horizontal": lambda: dc.horizontal_copula(0.4, parabola),
    "horizontal_least": lambda: dc.horizontal_copula(0.4, ramp, extreme="least"),
    "vertical_greatest": lambda: dc.vertical_copula(0.4, parabola, extreme="greatest"),
    "homogeneous_kinked": lambda: dc.quasi_homogeneous(hinge),
    "homogeneous_smooth": lambda: dc.quasi_homogeneous(convex),
}
