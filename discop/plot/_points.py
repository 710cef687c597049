"""Samples and data as points."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from discop._numeric.observations import read_observations
from discop._numeric.points import read_points
from discop._numeric.types import ArrayLike, Seed
from discop.copula import Copula
from discop.errors import DiscopError
from discop.finite import Subcopula
from discop.inference import pseudo_observations
from discop.plot._canvas import SKY, one_axes, panels, plain, scatter, set_title, unit_square
from discop.plot._curves import extended

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sample(
    subject: Copula | Subcopula | ArrayLike,
    size: int = 1000,
    *,
    rng: Seed = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw `size` points from a copula, or given points of the square, with their two histograms.

    A finite object is sampled through its checkerboard.

    Examples
    --------
    >>> from discop import plot
    >>> ax = plot.sample(dc.Clayton(3), 500, rng=0)
    """
    if isinstance(subject, Copula | Subcopula):
        u, v = extended(subject).sample(size, rng=rng).T
    else:
        u, v = read_points([subject], 2).rows().T
    axes: Axes = one_axes(ax)
    scatter(axes, u, v)
    unit_square(axes, subject)
    above = axes.inset_axes((0, 1.02, 1, 0.13), xlim=(0, 1))
    beside = axes.inset_axes((1.02, 0, 0.13, 1), ylim=(0, 1))
    for margin, x, way in (above, u, "vertical"), (beside, v, "horizontal"):
        style: dict[str, Any] = {"orientation": way, "color": SKY, "edgecolor": "white"}
        margin.hist(x, bins=20, range=(0, 1), **style)
        margin.set(xticks=[], yticks=[], frame_on=False)
    return axes


def ranks(
    data: ArrayLike, *, nan_policy: str = "raise", ax: Axes | Sequence[Axes] | None = None
) -> Any:
    """Draw two columns of data beside their ranks, scaled to the unit square.

    Examples
    --------
    >>> from discop import plot
    >>> plot.ranks([[1, 10], [2, 400], [30, 20]]).shape
    (2,)
    """
    read = read_observations(data, nan_policy=nan_policy)
    if read.dim != 2:
        raise DiscopError(f"a picture shows 2 columns of data, not {read.dim}.")
    scaled = pseudo_observations(data, nan_policy=nan_policy)
    names = data if isinstance(data, Mapping) else getattr(data, "columns", "xy")
    x, y = (plain(name) for name in names)
    (left, right), result = panels(ax, 2, 4)
    scatter(left, *read.columns)
    left.set(xlabel=x, ylabel=y, box_aspect=1)
    set_title(left, "data")
    scatter(right, *scaled.T)
    unit_square(right)
    right.set(xlabel=f"rank of {x}", ylabel=f"rank of {y}")
    set_title(right, "ranks / (N + 1)")
    return result
