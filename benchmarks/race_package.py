"""The cost of importing the package, in a new process."""

import os
import subprocess
import sys
import tempfile

from benchmarks.harness import Race, case

# An installed package comes with its bytecode; a checkout may be told not to write any.
BYTECODE = tempfile.TemporaryDirectory()
ENVIRONMENT = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": BYTECODE.name}


def against_numpy(statement):
    def start(code):
        return subprocess.run([sys.executable, "-c", code], env=ENVIRONMENT, check=True).returncode

    race = Race(lambda: start(statement), lambda: start("import numpy, scipy.special"))
    race.ours(), race.peer()
    return race


@case("import discop", peer="numpy, scipy.special", size=1, target=1 / 1.5, grow=False)
def import_package(size):
    return against_numpy("import discop")


@case("import discop and load every name", peer="numpy, scipy.special", size=1, grow=False)
def import_everything(size):
    return against_numpy("from discop import *")
