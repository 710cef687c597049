"""The finite layer."""
