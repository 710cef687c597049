"""Exceptions and warnings."""

from __future__ import annotations

from typing import Any

__all__ = [
    "ConvergenceWarning",
    "DiscopError",
    "InfeasibleError",
    "NotACopulaError",
    "TooLargeError",
    "UndecidedError",
]


class DiscopError(ValueError):
    """Input that discop cannot use; the base of all its errors."""


class NotACopulaError(DiscopError):
    """An array, a function or a parameter does not define a copula."""


class TooLargeError(DiscopError):
    """A request is past a size limit; see `set_limits`."""


class _VerdictError(DiscopError):
    def __init__(self, message: str, verdict: Any = None) -> None:
        super().__init__(message)
        self.verdict = verdict


class InfeasibleError(_VerdictError):
    """Nothing satisfies what was asked.

    Attributes
    ----------
    verdict : Verdict or None
        The conflict and its proof, when statements were checked.
    """


class UndecidedError(_VerdictError):
    """Neither a member nor a proof was found within the limits of time and size.

    Attributes
    ----------
    verdict : Verdict or None
        What was tried, when statements were checked.
    """


class ConvergenceWarning(UserWarning):
    """A result is less accurate than was asked for; the message says by how much."""
