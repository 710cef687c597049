"""Copulas on the unit cube: the base class, M, W and Pi, and what holds for any copula."""

from discop.copula._base import Copula, TailDependence
from discop.copula._fundamental import Comonotone, Countermonotone, Independence

__all__ = ["Comonotone", "Copula", "Countermonotone", "Independence", "TailDependence"]
