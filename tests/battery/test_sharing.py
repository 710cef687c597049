"""Nothing that a caller does to an object, or to an array, changes the object."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import discop as dc
from tests.battery.specimens import BUILDERS, specimen
from tests.test_hostile import bind, calls


def is_ours(value):
    return type(value).__module__.startswith("discop.")


def arrays_in(value, attributes):
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple | list):
        for item in value:
            yield from arrays_in(item, attributes)
    elif is_ours(value):
        yield from arrays_in(attributes(value), attributes)


def stored(value):
    return [*getattr(value, "__dict__", {}).values()]


def public(value):
    return [getattr(value, name) for name in dir(value) if not name.startswith("_")]


def as_array_if_numeric(value):
    if isinstance(value, list) and all(type(x) in (int, float) for x in np.array(value, "O").flat):
        return np.array(value)
    return value


@pytest.mark.parametrize("name", calls())
def test_results_keep_no_view_of_an_argument_and_show_only_frozen_arrays(name):
    function, arguments, keywords = bind(name)
    if name != "is_decomposable":
        arguments = [*map(as_array_if_numeric, arguments)]
    result = function(*arguments, **keywords)
    for given in (x for x in arguments if isinstance(x, np.ndarray)):
        assert given.flags.writeable
        assert not any(np.shares_memory(given, kept) for kept in arrays_in(result, stored))
    if is_ours(result):
        holds_function = any(getattr(x, "__name__", "") == "<lambda>" for x in arguments)
        copies = [] if holds_function or name == "from_maps" else [pickle.dumps(result)]
        for subject in [result, *map(pickle.loads, copies)]:
            kept = {id(x) for x in arrays_in(subject, stored)}
            assert not any(x.flags.writeable for x in arrays_in(subject, public) if id(x) in kept)


@pytest.mark.parametrize("name", ["has_density", "exact", "dim", "theta", "mass"])
def test_assignment_is_refused(name):
    S = dc.PermutationCopula([1, 0])
    for subject in S, dc.Checkerboard(S), dc.Clayton(2), dc.Joint.from_mass(S.mass):
        with pytest.raises(AttributeError):
            setattr(subject, name, 3)


@pytest.mark.parametrize("name", BUILDERS)
def test_threads_that_meet_a_new_copula_agree_with_one_thread(name):
    def use(copula):
        points = copula.sample(2, rng=0)
        return [*points.flat, *copula.cdf(points)]

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(use, [BUILDERS[name]()] * 3)) == [use(specimen(name))] * 3
