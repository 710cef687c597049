"""Every specimen of every area, by name."""

import importlib
from functools import cache
from pathlib import Path

BUILDERS = {
    f"{path.stem.removeprefix('specimens_')}: {name}": build
    for path in sorted(Path(__file__).parent.glob("specimens_*.py"))
    for name, build in importlib.import_module(f"tests.battery.{path.stem}").SPECIMENS.items()
}


@cache
def specimen(name):
    return BUILDERS[name]()
