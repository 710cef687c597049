"""Reading observations, beside the compiled readers of pandas and NumPy."""

import atexit
import re
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import discop as dc
from benchmarks.harness import Race, case


def observations_file(rows):
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    path = Path(folder.name, "data.csv")
    data = np.random.default_rng(0).normal(size=(rows, 2))
    np.savetxt(path, data, fmt="%.8g", delimiter=",", header="x,y", comments="")
    return path


@case("read_data, a clean CSV file", peer="pandas", size=200_000)
def read_data_against_pandas(rows):
    import pandas as pd

    path = observations_file(rows)
    return Race(lambda: dc.read_data(path), lambda: pd.read_csv(path).to_numpy())


@case("read_data, a clean CSV file", peer="pandas, correctly rounded", size=200_000, grow=False)
def read_data_against_exact_pandas(rows):
    import pandas as pd

    path = observations_file(rows)
    return Race(
        lambda: dc.read_data(path),
        lambda: pd.read_csv(path, float_precision="round_trip").to_numpy(),
    )


@case("read_data, with missing values", peer="pandas", size=200_000, grow=False)
def read_gaps_against_pandas(rows):
    import pandas as pd

    path = observations_file(rows)
    path.write_text(re.sub(r",2\.\d+\n", ",\n", path.read_text()))
    return Race(
        lambda: dc.read_data(path),
        lambda: pd.read_csv(path).to_numpy(),
        partial(np.allclose, equal_nan=True),
    )


@case("read_data, a clean CSV file", peer="numpy.loadtxt", size=200_000, grow=False)
def read_data_against_numpy(rows):
    path = observations_file(rows)
    return Race(lambda: dc.read_data(path), lambda: np.loadtxt(path, delimiter=",", skiprows=1))
