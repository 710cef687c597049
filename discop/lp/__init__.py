"""The lp layer."""
