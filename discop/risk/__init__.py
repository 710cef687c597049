"""Risk measures, and how far dependence can move them."""

from discop.risk._covariance import CorrelationBounds, correlation_bounds, covariance
from discop.risk._measures import expected_shortfall, value_at_risk
from discop.risk._var_bounds import VaRBounds, var_bounds

__all__ = [
    "CorrelationBounds",
    "VaRBounds",
    "correlation_bounds",
    "covariance",
    "expected_shortfall",
    "value_at_risk",
    "var_bounds",
]
