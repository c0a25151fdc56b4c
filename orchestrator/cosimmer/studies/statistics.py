"""What a random sample says of a figure's distribution, and how surely."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats


def describe(sample: ArrayLike, confidence: float) -> dict[str, float]:
    """The mean, the median and the ends (`lower`, `upper`) of the range that holds `confidence` of the cases.

    Each comes with its own confidence interval, `…_low` to `…_high`: Student's for the mean, and a
    distribution-free one for the others, which is NaN where the sample is too small to give one.
    """
    values = np.sort(np.asarray(sample, dtype=float))
    count, tail = len(values), (1 - confidence) / 2
    mean = float(values.mean())
    deviation = float(values.std(ddof=1)) if count > 1 else math.nan
    margin = float(stats.t.isf(tail, count - 1)) * deviation / math.sqrt(count)
    row = {"cases": count, "mean": mean, "mean_low": mean - margin, "mean_high": mean + margin}
    row["standard_deviation"] = deviation
    for name, share in (("lower", tail), ("median", 0.5), ("upper", 1 - tail)):
        # The number of values below a quantile is binomial.
        below = stats.binom(count, share)
        first, last = int(below.ppf(tail)) - 1, int(below.isf(tail))
        row[name] = float(np.quantile(values, share))
        row[f"{name}_low"] = float(values[first]) if first >= 0 else math.nan
        row[f"{name}_high"] = float(values[last]) if last < count else math.nan
    return row
