"""Parametric families of copulas."""

from discop.families._clayton import Clayton
from discop.families._family import Family as Family
from discop.families._fgm import FGM
from discop.families._frank import Frank
from discop.families._gaussian import Gaussian
from discop.families._gumbel import Gumbel
from discop.families._marshall_olkin import CuadrasAuge, MarshallOlkin

__all__ = ["FGM", "Clayton", "CuadrasAuge", "Frank", "Gaussian", "Gumbel", "MarshallOlkin"]
