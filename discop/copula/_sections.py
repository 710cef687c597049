"""A copula along a line, as a function of one variable."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from discop._numeric.inputs import as_array, check_unit, show
from discop._numeric.types import ArrayLike, Scalar

if TYPE_CHECKING:
    from discop.copula._base import Copula


@dataclass(frozen=True, repr=False)
class Section:
    """The function t -> C(line), where each coordinate is "t", "1 - t" or a number."""

    copula: Copula
    line: tuple[str | Scalar, ...]

    def __call__(self, t: ArrayLike) -> Any:
        t = as_array(t, "t", exact=None)
        check_unit(t, "t")
        moving = {"t": t, "1 - t": 1 - t}
        return self.copula.cdf(*(moving[x] if isinstance(x, str) else x for x in self.line))

    def __repr__(self) -> str:
        line = ", ".join(x if isinstance(x, str) else show(x) for x in self.line)
        return f"t -> {self.copula!r}.cdf({line})"
