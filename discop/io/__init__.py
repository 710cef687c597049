"""Files in and out: tables and observations as people save them, and discop's own format."""

from discop.io._data import read_data
from discop.io._saving import load, save
from discop.io._table import read_table

__all__ = ["load", "read_data", "read_table", "save"]
