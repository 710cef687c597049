"""The constructions layer."""
