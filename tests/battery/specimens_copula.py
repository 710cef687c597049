import numpy as np

import discop as dc


class Lopsided(dc.Copula):
    """A user's subclass: smooth, with no symmetry, and nothing but a cdf."""

    def _cdf(self, points):
        u, v = points.T
        return u * v * (1 + 0.8 * u * (1 - u) * (1 - v))


class Shocked(dc.Copula):
    """A user's subclass with mass on the curve u^0.3 = v^0.7."""

    def _cdf(self, points):
        u, v = points.T
        return np.minimum(u**0.7 * v, u * v**0.3)


SPECIMENS = {
    "Pi": lambda: dc.Independence(),
    "Pi in 3 dimensions": lambda: dc.Independence(3),
    "M": lambda: dc.Comonotone(),
    "M in 3 dimensions": lambda: dc.Comonotone(3),
    "W": lambda: dc.Countermonotone(),
    "reflected in u": lambda: dc.khoudraji(dc.Clayton(3), 0.4, 0.9).reflect(0),
    "reflected in v, singular": lambda: dc.MarshallOlkin(0.3, 0.7).reflect(1),
    "survival": lambda: dc.Clayton(2).survival(),
    "reflected in 3 dimensions": lambda: dc.Clayton(2, dim=3).reflect((0, 2)),
    "transposed": lambda: dc.khoudraji(dc.Clayton(3), 0.4, 0.9).reflect(0).transpose(),
    "margin of a reflected M": lambda: dc.Comonotone(4).reflect(1).margin((3, 1, 0)),
}
