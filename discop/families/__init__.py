"""Parametric families of copulas."""

from discop.families._ali_mikhail_haq import AliMikhailHaq
from discop.families._archimax import Archimax
from discop.families._circular import CircularUniform
from discop.families._clayton import Clayton
from discop.families._efgm import EFGM
from discop.families._family import Family as Family
from discop.families._fgm import FGM
from discop.families._frank import Frank
from discop.families._frechet import Frechet, Mardia
from discop.families._galambos import Galambos
from discop.families._gaussian import Gaussian
from discop.families._gumbel import Gumbel
from discop.families._gumbel_barnett import GumbelBarnett
from discop.families._husler_reiss import HuslerReiss
from discop.families._joe import Joe
from discop.families._marshall_olkin import CuadrasAuge, MarshallOlkin
from discop.families._own_archimedean import Archimedean
from discop.families._own_extreme_value import ExtremeValue
from discop.families._plackett import Plackett
from discop.families._student import StudentT

__all__ = [
    "EFGM",
    "FGM",
    "AliMikhailHaq",
    "Archimax",
    "Archimedean",
    "CircularUniform",
    "Clayton",
    "CuadrasAuge",
    "ExtremeValue",
    "Frank",
    "Frechet",
    "Galambos",
    "Gaussian",
    "Gumbel",
    "GumbelBarnett",
    "HuslerReiss",
    "Joe",
    "Mardia",
    "MarshallOlkin",
    "Plackett",
    "StudentT",
]
