"""Parametric families: cdf, density, sampling and the way down to a grid."""

from functools import partial

import numpy as np

import discop as dc
from benchmarks.harness import Race, case, close, same_law

MEMBERS = {
    "Clayton": dc.Clayton(2),
    "Gumbel": dc.Gumbel(2),
    "Frank": dc.Frank(5),
    "Gaussian": dc.Gaussian(0.5),
    "Joe": dc.Joe(2),
    "Student": dc.StudentT(0.5, 4),
}
TARGETED = "Clayton", "Gumbel", "Frank", "Gaussian"


def with_statsmodels(name, points):
    from statsmodels.distributions.copula import api

    peer = getattr(api, f"{name}Copula")(*MEMBERS[name].params)
    return {"cdf": peer.cdf, "pdf": peer.pdf, "sample": lambda x: peer.rvs(len(x))}, points


def with_pyvinecopulib(name, points):
    import pyvinecopulib as pv

    family = getattr(pv.BicopFamily, name.lower())
    peer = pv.Bicop(family=family, parameters=np.array(MEMBERS[name].params)[:, None])
    calls = {"cdf": peer.cdf, "pdf": peer.pdf, "sample": lambda x: peer.sample(len(x), seeds=[1])}
    return calls, np.asfortranarray(points)


def evaluation(name, method, prepare, size):
    copula, points = MEMBERS[name], np.random.default_rng(0).uniform(1e-4, 1 - 1e-4, (size, 2))
    calls, their_points = prepare(name, points)
    peer = partial(calls[method], their_points)
    if method == "sample":
        return Race(lambda: copula.sample(size, rng=0), peer, same_law)
    return Race(lambda: getattr(copula, method)(points), peer, close)


for name in MEMBERS:
    for method in "cdf", "pdf", "sample":
        title = f"{name} {method}, 10^6 points"
        if name in TARGETED:
            target = 20 if (name, method) == ("Gaussian", "cdf") else 1
            race = partial(evaluation, name, method, with_statsmodels)
            case(title, peer="statsmodels", size=10**6, target=target)(race)
        race = partial(evaluation, name, method, with_pyvinecopulib)
        case(title, peer="pyvinecopulib", size=10**6, target=0.5 if name in TARGETED else None)(
            race
        )


@case("Clayton discretize(200)", peer="copul", size=200**2, target=100)
def discretize(size):
    import copul

    n, peer = round(size**0.5), copul.Clayton(2)
    return Race(
        lambda: dc.Clayton(2).discretize(n).mass, lambda: np.asarray(peer.to_checkerboard(n).matr)
    )
