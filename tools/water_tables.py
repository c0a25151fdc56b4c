"""Fits the splines of cosimmer_fmus.physics.water to CoolProp: `python -m tools.water_tables`."""

import json
import math
from pathlib import Path

import CoolProp
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline
from scipy.special import expit, logit

import cosimmer_fmus.physics

PRESSURES = (1e3, 20e6)
FAR_TEMPERATURES = (273.16, 1273.15)  # of the liquid and of the vapour
STRETCH = 10.0  # crowds the grid towards saturation, where properties bend most
SATURATION_INTERVALS, PRESSURE_INTERVALS, DEPTH_INTERVALS = 96, 28, 20
WATER = CoolProp.AbstractState("HEOS", "Water")


def least_squares(intervals: int) -> tuple[NDArray, NDArray]:
    """Sample points in (0, 1), and the matrix that turns values there into B-spline coefficients."""
    points = (np.arange(3 * intervals) + 0.5) / (3 * intervals)
    knots = np.arange(-3, intervals + 4) / intervals
    return points, np.linalg.pinv(BSpline.design_matrix(points, knots, 3).toarray())


def pressure_at(place: float) -> float:
    first, last = logit(np.array(PRESSURES) / WATER.p_critical())
    return WATER.p_critical() * expit(first + place * (last - first))


def properties(pair: int, first: float, second: float) -> list[float]:
    WATER.update(pair, first, second)
    return [WATER.T(), WATER.smass(), -math.log(WATER.rhomass()), WATER.hmass()]


def saturated(p: float, phase: int) -> list[float]:
    far_enthalpy = properties(CoolProp.PT_INPUTS, p, FAR_TEMPERATURES[phase])[-1]
    return [*properties(CoolProp.PQ_INPUTS, p, phase), far_enthalpy]


def departures(p: float, phase: int, depths: NDArray) -> NDArray:
    *at_saturation, near, far = saturated(p, phase)
    enthalpies = near + (far - near) * np.expm1(depths * math.log1p(STRETCH)) / STRETCH
    values = np.array([properties(CoolProp.HmassP_INPUTS, h, p)[:3] for h in enthalpies])
    return (values - at_saturation) / depths[:, None]


def rounded(coefficients: NDArray, digits: int) -> list:
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(coefficients).tolist()


def tables() -> dict:
    places, fit = least_squares(SATURATION_INTERVALS)
    line = [[saturated(pressure_at(place), phase) for place in places] for phase in (0, 1)]
    places, fit_places = least_squares(PRESSURE_INTERVALS)
    depths, fit_depths = least_squares(DEPTH_INTERVALS)
    field = [[departures(pressure_at(place), phase, depths) for place in places] for phase in (0, 1)]
    return {
        "source": f"IAPWS-95 by CoolProp {CoolProp.__version__}, fitted by tools/water_tables.py",
        "pressures": PRESSURES,
        "critical_pressure": WATER.p_critical(),
        "stretch": STRETCH,
        "saturated": rounded(np.einsum("ix,pxq->qpi", fit, line), 10),
        "departure": rounded(np.einsum("ix,jy,pxyq->qpij", fit_places, fit_depths, field, optimize=True), 7),
    }


if __name__ == "__main__":
    text = json.dumps(tables(), separators=(",", ":")).replace("],", "],\n")
    folder = Path(cosimmer_fmus.physics.__file__).parent
    (folder / "water_tables.json").write_text(text + "\n", "utf-8")
    # numba's cache holds the old coefficients as constants.
    for compiled in folder.parent.glob("*/__pycache__/*.nb[ic]"):
        compiled.unlink()
