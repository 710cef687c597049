"""The extensions layer."""
