"""Copulas that fill a finite object."""

from discop.extensions._approximation import grid_size
from discop.extensions._bernstein import Bernstein
from discop.extensions._checkerboard import Checkerboard
from discop.extensions._extremes import (
    ExtensionBounds,
    extension_bounds,
    maximal_extension,
    minimal_extension,
)
from discop.extensions._patchwork import Patchwork

__all__ = [
    "Bernstein",
    "Checkerboard",
    "ExtensionBounds",
    "Patchwork",
    "extension_bounds",
    "grid_size",
    "maximal_extension",
    "minimal_extension",
]
