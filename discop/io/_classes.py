"""The copulas that a file can hold."""

from __future__ import annotations

from discop import families
from discop.constructions import CVine, DVine
from discop.constructions._blocks import IndependentBlocks
from discop.constructions._condition import Conditioned
from discop.constructions._mixture import Mixture
from discop.constructions._ordinal import OrdinalSum
from discop.constructions._powers import Khoudraji, Maxima
from discop.constructions._star_product import LinkedStarProduct, StarProduct
from discop.constructions._star_shuffled import ShuffledProduct
from discop.constructions._triangulation import Triangulation
from discop.constructions._vine_margin import VineMargin
from discop.copula import Comonotone, Copula, Countermonotone, Independence
from discop.copula._views import Marginal, Reflected, Transposed
from discop.extensions import Bernstein, Checkerboard, Patchwork
from discop.extensions._overlay import Overlay

#: These names, and the keywords of each class's `_arguments`, are the file format. A class may be
#: renamed or moved, but its name here stays, and it must go on accepting the same keywords.
COPULAS: dict[str, type[Copula]] = {
    "Comonotone": Comonotone,
    "Countermonotone": Countermonotone,
    "Independence": Independence,
    "Marginal": Marginal,
    "Reflected": Reflected,
    "Transposed": Transposed,
    "Bernstein": Bernstein,
    "Checkerboard": Checkerboard,
    "Overlay": Overlay,
    "Patchwork": Patchwork,
    "AliMikhailHaq": families.AliMikhailHaq,
    "CircularUniform": families.CircularUniform,
    "Clayton": families.Clayton,
    "CuadrasAuge": families.CuadrasAuge,
    "EFGM": families.EFGM,
    "FGM": families.FGM,
    "Frank": families.Frank,
    "Frechet": families.Frechet,
    "Galambos": families.Galambos,
    "Gaussian": families.Gaussian,
    "Gumbel": families.Gumbel,
    "GumbelBarnett": families.GumbelBarnett,
    "HuslerReiss": families.HuslerReiss,
    "Joe": families.Joe,
    "Mardia": families.Mardia,
    "MarshallOlkin": families.MarshallOlkin,
    "MaxLinear": families.MaxLinear,
    "Plackett": families.Plackett,
    "StudentT": families.StudentT,
    "CVine": CVine,
    "Conditioned": Conditioned,
    "DVine": DVine,
    "VineMargin": VineMargin,
    "IndependentBlocks": IndependentBlocks,
    "Khoudraji": Khoudraji,
    "LinkedStarProduct": LinkedStarProduct,
    "Maxima": Maxima,
    "Mixture": Mixture,
    "OrdinalSum": OrdinalSum,
    "ShuffledProduct": ShuffledProduct,
    "StarProduct": StarProduct,
    "Triangulation": Triangulation,
}
