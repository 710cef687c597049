"""The `discop` command: parse, call the library, print."""

from discop.cli._main import main

__all__ = ["main"]
