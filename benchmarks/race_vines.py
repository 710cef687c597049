"""Five-dimensional vines against pyvinecopulib, on one thread."""

import numpy as np

import discop as dc
from benchmarks.harness import Race, case, same_law

#: Family, parameter and the reflected axes of each edge.
TREES = [
    [("Clayton", 2, (0,)), ("Gumbel", 1.5, ()), ("Gaussian", 0.6, ()), ("Frank", -4, ())],
    [("Frank", 3, ()), ("Clayton", 1, (1,)), ("Gumbel", 1.3, (0, 1))],
    [("Gaussian", -0.3, ()), ("Joe", 1.4, ())],
    [("Clayton", 0.5, ())],
]
ROTATIONS = {(): 0, (0,): 90, (0, 1): 180, (1,): 270}


def our_pair(family, parameter, axes):
    pair = getattr(dc, family)(parameter)
    return pair.reflect(axes) if axes else pair


def vines(kind):
    """Return the same model twice. pyvinecopulib lists a C-vine backwards, its root second."""
    import pyvinecopulib as pv

    def their_pair(family, parameter, axes):
        axes = axes if kind == "D" else tuple(sorted(1 - axis for axis in axes))
        name = getattr(pv.BicopFamily, family.lower())
        return pv.Bicop(name, ROTATIONS[axes], np.array([[float(parameter)]]))

    ours = getattr(dc, f"{kind}Vine")([[our_pair(*edge) for edge in tree] for tree in TREES])
    step = 1 if kind == "D" else -1
    structure = getattr(pv, f"{kind}VineStructure")([1, 2, 3, 4, 5][::step])
    pairs = [[their_pair(*edge) for edge in tree[::step]] for tree in TREES]
    return ours, pv.Vinecop.from_structure(structure, pair_copulas=pairs)


def agree(ours, theirs):
    return np.allclose(ours, theirs, rtol=1e-8, atol=1e-8)


def register(kind):
    @case(f"{kind}-vine density, 10^5 points", peer="pyvinecopulib", size=10**5, target=0.5)
    def density(size):
        ours, theirs = vines(kind)
        x = np.asfortranarray(ours.sample(size, rng=0))
        return Race(lambda: ours.pdf(x), lambda: theirs.pdf(x), agree)

    @case(f"{kind}-vine sample, 10^5 points", peer="pyvinecopulib", size=10**5, target=0.5)
    def sample(size):
        ours, theirs = vines(kind)
        return Race(
            lambda: ours.sample(size, rng=0), lambda: theirs.sample(size, seeds=[0]), same_law
        )


register("C")
register("D")


@case("C-vine Rosenblatt transform, 10^5 points", peer="pyvinecopulib", size=10**5)
def rosenblatt(size):
    ours, theirs = vines("C")
    x = np.asfortranarray(ours.sample(size, rng=0))
    return Race(lambda: ours.rosenblatt(x), lambda: theirs.rosenblatt(x), agree)


@case("D-vine inverse Rosenblatt transform, 10^5 points", peer="pyvinecopulib", size=10**5)
def inverse_rosenblatt(size):
    ours, theirs = vines("D")
    # pyvinecopulib starts from the last variable of a D-vine.
    reverse = ours.transpose()
    x = np.asfortranarray(np.random.default_rng(0).uniform(0.001, 0.999, (size, 5)))
    return Race(
        lambda: reverse.inverse_rosenblatt(x[:, ::-1])[:, ::-1],
        lambda: theirs.inverse_rosenblatt(x),
        # Its own bisection is the less accurate side, so its forward transform is the judge.
        lambda found, _: agree(theirs.rosenblatt(found), x),
    )


@case("D-vine fit with selection, 2000 rows", peer="pyvinecopulib", size=2000)
def fit(size):
    import pyvinecopulib as pv

    ours, theirs = vines("D")
    data = np.asfortranarray(dc.pseudo_observations(ours.sample(size, rng=0)))
    names = ["Gaussian", "Clayton", "Gumbel", "Frank", "Joe"]
    controls = pv.FitControlsVinecop(
        family_set=[getattr(pv.BicopFamily, name.lower()) for name in names],
        selection_criterion="aic",
    )
    return Race(
        lambda: dc.fit_vine(data, "D", [getattr(dc, name) for name in names]).loglik,
        lambda: pv.Vinecop.from_data(data, controls=controls, structure=theirs.structure).loglik(),
        lambda ours, theirs: abs(ours - theirs) < 0.5,
    )
