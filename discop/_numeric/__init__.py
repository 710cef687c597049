"""Numerical tools that know nothing of copulas."""
