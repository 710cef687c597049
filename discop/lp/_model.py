"""The variables of a linear program: masses on a grid, and the rows that speak of them."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from discop._numeric.immutable import Immutable
from discop._numeric.limits import check_size
from discop._numeric.types import Array
from discop.errors import DiscopError

Knots: TypeAlias = tuple[Fraction, ...]
#: How mass lies in a cell: evenly (), or on the diagonal with this direction on each axis.
Fill: TypeAlias = tuple[int, ...]
#: Index arrays that broadcast together: the fill first, then one for each axis.
Index: TypeAlias = tuple[Array, ...]
EVEN: Fill = ()


def objects(values: Any) -> Array:
    """Return Python integers or Fractions as a flat object array."""
    values = list(values)
    return np.fromiter(values, dtype=object, count=len(values))


class Integrand(Protocol):
    """A function whose mean is a quantity."""

    def coefficients(
        self, model: Model, index: Index, side: int, form: int, exact: bool
    ) -> tuple[Any, Any]:
        """Return numerators and their denominator: the mean per unit of mass of each variable.

        Where that is not determined, `side` -1 asks for a lower bound and +1 for an upper one;
        `form` picks among several such bounds. With `exact` the numbers are Python integers.
        """

    def magnitude(self, model: Model) -> Fraction:
        """Return a bound on the size of the coefficients."""


class Integral(NamedTuple):
    """A multiple of the mean of an integrand, as a part of one row."""

    row: int
    weight: Fraction
    integrand: Integrand
    side: int
    form: int


class Blocks(NamedTuple):
    """Parts of rows: `weight` times the sum of the variables from `start` up to `stop`."""

    row: Array
    weight: Array
    start: Array
    stop: Array

    def regroup(self, row: Array, weight: Array) -> Blocks:
        """Move what was row k into `row[k]`, multiplied by `weight[k]`."""
        return Blocks(row[self.row], self.weight * weight[self.row], self.start, self.stop)


def join(parts: Sequence[Blocks]) -> Blocks:
    """Return all these blocks as one set."""
    return Blocks(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Rows:
    """Inequalities lower - slack <= blocks + integrals <= upper + slack, in exact numbers.

    A missing end is infinite. `unit` turns a row's value back into that of its statement.
    Rows of a symmetry also give `images`: row k ties the k-th variable that is not its own image
    to its image, which stands for the whole orbit.
    """

    lower: Array
    upper: Array
    blocks: Blocks
    integrals: tuple[Integral, ...] = ()
    slack: Fraction = Fraction(0)
    unit: Fraction = Fraction(1)
    images: Array | None = None


@dataclass(frozen=True)
class Model(Immutable):
    """A grid, and what the variables on it stand for.

    Without `fills` it is an **outer** model: every copula maps to one of its points. A variable
    is the mass of a cell. On an axis in `corners` each cell is split in two, and the mass at a
    point moves to the two edges with linear weights. Each edge then carries half of its strip,
    and the mean of every multilinear function is kept.

    `creases` is 1 if all axes share their knots, and 2 if these are also symmetric about 1/2 and
    contain it. In two dimensions, mass in a cell of the diagonal (with 2, of either diagonal)
    then moves to the corners of its triangle, which keeps the means of |u - v| and |u + v - 1|.

    With `fills` it is an **inner** model: each of its points is a patchwork copula. With `n`, its
    points are the checkerboards of I_n, whose cells are merged where no statement tells them apart.

    `partners` may give, for each strip of two axes, a cell of the other axis. They only choose
    among valid bounds of rho one that is sharp for the shuffle on these cells. `never_negative`
    lists integrands whose mean is at least 0 under every copula.
    """

    knots: tuple[Knots, ...]
    corners: tuple[int, ...] = ()
    creases: int = 0
    fills: tuple[Fill, ...] = ()
    n: int | None = None
    partners: tuple[tuple[int, ...], ...] = ()
    never_negative: tuple[Integrand, ...] = ()

    @property
    def dim(self) -> int:
        return len(self.knots)

    @cached_property
    def cells(self) -> tuple[int, ...]:
        return tuple(len(knots) - 1 for knots in self.knots)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The variables: one layer for each fill, then the axes."""
        sizes = (size * self.split(axis) for axis, size in enumerate(self.cells))
        return (max(len(self.fills), 1), *sizes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def triangles(self) -> int:
        """The number of diagonals whose cells are cut into triangles."""
        return self.creases if self.dim == 2 and not self.fills else 0

    @cached_property
    def everywhere(self) -> Index:
        return tuple(np.ogrid[tuple(map(slice, self.shape))])

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """What integrands have computed on this grid."""
        return {}

    @cached_property
    def floats(self) -> tuple[Array, ...]:
        return tuple(np.array(knots, dtype=float) for knots in self.knots)

    @cached_property
    def integers(self) -> tuple[tuple[Array, ...], int]:
        """The knots as Python integers over one denominator."""
        one = math.lcm(*{x.denominator for knots in self.knots for x in knots})
        scaled = ((x.numerator * (one // x.denominator) for x in knots) for knots in self.knots)
        return tuple(map(objects, scaled)), one

    @cached_property
    def _places(self) -> tuple[dict[tuple[int, int], int], ...]:
        return tuple({x.as_integer_ratio(): i for i, x in enumerate(k)} for k in self.knots)

    def split(self, axis: int) -> int:
        """Return the number of variables across one cell."""
        return 2 if axis in self.corners else 1

    def has(self, axis: int, x: Fraction) -> bool:
        """Tell whether x is a knot."""
        return x.as_integer_ratio() in self._places[axis]

    def shares_knots(self) -> bool:
        return all(knots == self.knots[0] for knots in self.knots)

    def is_uniform(self) -> bool:
        return set(self.cells) == {self.integers[1]}

    def is_mirrored(self) -> bool:
        knots, one = self.integers
        return all((axis + axis[::-1] == one).all() for axis in knots)

    def is_valid(self) -> bool:
        """Tell whether the grid is what the other fields say."""
        knots, one = self.integers
        return (
            all(axis[0] == 0 and axis[-1] == one and (np.diff(axis) > 0).all() for axis in knots)
            and (self.creases < 1 or self.shares_knots())
            and (
                self.creases < 2
                or (self.is_mirrored() and (self.has(0, Fraction(1, 2)) or bool(self.fills)))
            )
            and not (self.fills and self.corners)
            and (self.n is None or (self.n % one == 0 and self.fills == (EVEN,)))
        )

    def require(self, condition: bool, what: str) -> None:
        """Refuse to state `what` on a grid that does not suit it."""
        if not condition:
            raise DiscopError(f"{what} cannot be stated on this grid.")

    def widths(self, axis: int) -> Array:
        """Return the mass of each strip of variables."""
        knots, one = self.integers
        split = self.split(axis)
        return objects(Fraction(x, one * split) for x in np.diff(knots[axis])).repeat(split)

    def levels(self, axis: int) -> Array:
        """Return the mass below each place between two strips of variables."""
        return objects([Fraction(0), *np.cumsum(self.widths(axis))])

    def blocks(self, start: dict[int, Array], stop: dict[int, Array]) -> Blocks:
        """Return one row for each range of variables; an axis that is not named is taken whole."""
        count = len(next(iter(stop.values())))
        # A row holds exact numbers, and takes several times the memory of a variable.
        check_size(4 * count, "lp_variables", f"a statement of {count:,} rows")
        first = np.zeros((count, self.dim + 1), dtype=np.intp)
        last = np.tile(self.shape, (count, 1))
        for axis in stop:
            first[:, axis + 1], last[:, axis + 1] = start.get(axis, 0), stop[axis]
        return Blocks(np.arange(count), np.ones(count, dtype=object), first, last)

    @cached_property
    def margins(self) -> Rows:
        """The rows that make each variable uniform, then those of `never_negative`."""
        parts, offsets = [], itertools.accumulate(self.shape[1:], initial=0)
        for axis, (size, offset) in enumerate(zip(self.shape[1:], offsets, strict=False)):
            strip = np.arange(size)
            parts.append(self.blocks({axis: strip}, {axis: strip + 1})._replace(row=offset + strip))
        widths = np.concatenate([self.widths(axis) for axis in range(self.dim)])
        means = tuple(
            Integral(row, Fraction(1), integrand, 1, 0)
            for row, integrand in enumerate(self.never_negative, start=len(widths))
        )
        lower, upper = (np.append(widths, objects([x] * len(means))) for x in (0, math.inf))
        return Rows(lower, upper, join(parts), means)

    def values(self, places: Sequence[Array]) -> tuple[Blocks, Array]:
        """Return rows for C, less a known shift, at each combination of places between variables.

        In two dimensions the margins let the smallest of the four quadrants stand for C.
        """
        stop = dict(enumerate(x.ravel() for x in np.meshgrid(*places, indexing="ij")))
        blocks = self.blocks({}, stop)
        shift = np.zeros(len(blocks.row), dtype=object)
        if self.dim == 2:
            far = [2 * stop[axis] > self.shape[axis + 1] for axis in range(2)]
            for axis, flip in enumerate(far):
                blocks.start[flip, axis + 1] = stop[axis][flip]
                blocks.stop[flip, axis + 1] = self.shape[axis + 1]
                blocks.weight[flip] *= -1
                shift[flip] += self.levels(1 - axis)[stop[1 - axis][flip]]
            shift[far[0] & far[1]] -= 1
        return blocks, shift

    def locate(self, axis: int, points: Sequence[Fraction]) -> tuple[Array, Array | None]:
        """Return the knot at or below each point, and the share of the next cell below the point.

        The shares are None if all points are knots. Others need evenly filled cells.
        """
        found = [self._places[axis].get(x.as_integer_ratio(), -1) for x in points]
        if min(found, default=0) >= 0:
            return np.array(found, dtype=np.intp), None
        knots, shares = self.knots[axis], np.zeros(len(found), dtype=object)
        for k, x in enumerate(points):
            if found[k] < 0:
                i = found[k] = bisect.bisect(knots, x) - 1
                width = knots[i + 1] - knots[i]
                merged = self.n is not None and width * self.n != 1
                self.require(self.fills == (EVEN,) and not merged, f"a value at {x}")
                shares[k] = (x - knots[i]) / width
        return np.array(found, dtype=np.intp), shares

    def boxes(self, sides: dict[int, Sides]) -> Blocks:
        """Return one row for the probability of each box; an axis not named is taken whole."""
        start, stop, cuts = {}, {}, []
        for axis, (points, low, high) in sides.items():
            knot, share = self.locate(axis, points)
            start[axis], stop[axis] = knot[low] * self.split(axis), knot[high] * self.split(axis)
            if share is not None:
                cuts.append((axis + 1, -share[low], share[high]))
        blocks = self.blocks(start, stop)
        for column, lost, gained in cuts:
            parts = [blocks]
            for share, edge in ((lost, blocks.start), (gained, blocks.stop)):
                cut = np.flatnonzero(share[blocks.row] != 0)
                part = Blocks(*(x[cut] for x in blocks))
                part.start[:, column] = edge[cut, column]
                part.stop[:, column] = edge[cut, column] + 1
                parts.append(part._replace(weight=part.weight * share[part.row]))
            blocks = join(parts)
        return blocks


class Sides(NamedTuple):
    """The extent of several boxes on one axis: from `points[low]` to `points[high]`."""

    points: Sequence[Fraction]
    low: Array
    high: Array
