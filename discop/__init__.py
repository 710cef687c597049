"""Discrete and finite copulas, with exact answers and checkable proofs."""

from importlib import import_module as _import_module
from typing import Any as _Any

from discop._numeric.limits import Limits as Limits
from discop._numeric.limits import get_limits as get_limits
from discop._numeric.limits import set_limits as set_limits

_LAYERS = [
    "errors",
    "finite",
    "copula",
    "extensions",
    "families",
    "constructions",
    "lp",
    "inference",
    "io",
]


def __getattr__(name: str) -> _Any:
    if name.startswith("_") or name in {"risk", "markov", "couplings", "integrals", "plot", "cli"}:
        raise AttributeError(name)
    if name in _LAYERS:
        return _import_module(f"discop.{name}")
    for layer in _LAYERS:
        module = _import_module(f"discop.{layer}")
        if name in getattr(module, "__all__", ()):
            return getattr(module, name)
    raise AttributeError(f"module 'discop' has no attribute {name!r}")
