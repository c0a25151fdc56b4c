"""Reads a table."""

from pathlib import Path

import numpy as np
import pandas as pd

from cosimmer.tables.options import TableOptions
from cosimmer.tables.table import Places, Table


def read_table(path: Path, options: TableOptions) -> Table:
    frame = pd.read_csv(path, index_col=0, float_precision="round_trip")
    columns = {name: column.to_numpy(float) for name, column in frame.items()}
    booleans = frozenset(name for name in frame if frame[name].dtype == bool)
    return Table(Places(path, np.arange(len(frame)) + 2), frame.index.to_numpy(float), columns, {}, booleans)
