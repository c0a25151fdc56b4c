"""Charts, written as plotly.js's JSON. Importing plotly's Python side would outlast a short run."""

import base64
import json
import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike, NDArray

from cosimmer.results.report.thinning import thin

Trace = dict[str, Any]
"""As in plotly.js's reference. Values may be numpy arrays."""

_TIME_UNITS = (("d", 86400.0, 5), ("h", 3600.0, 5), ("min", 60.0, 10))


def line(label: str, x: ArrayLike, y: ArrayLike, points: int = 4000, **attributes: Any) -> Trace:
    """A line thinned to about `points` without losing peaks. `attributes` are plotly's."""
    xs, ys = np.asarray(x, float), np.asarray(y, float)
    kept = thin(xs, ys, points)
    mode = "markers" if len(kept) == 1 else "lines"
    return {"type": "scatter", "mode": mode, "name": label, "x": xs[kept], "y": ys[kept], **attributes}


def time_unit(span: float) -> tuple[str, float]:
    """The unit that suits a span of seconds, and its length."""
    return next(((unit, size) for unit, size, least in _TIME_UNITS if span >= least * size), ("s", 1.0))


def chart(
    title: str,
    traces: Sequence[Trace],
    *,
    x_label: str = "",
    y_label: str = "",
    over_time: bool = False,
    wide: bool = False,
    layout: Mapping[str, Any] | None = None,
) -> Markup:
    """With `over_time`, x is in seconds and is shown in a unit that suits it.

    All text is shown as it is, except under the key `hovertemplate`, which must hold no user's text.
    """
    if over_time:
        times = [np.asarray(trace["x"], float) for trace in traces]
        unit, size = time_unit(max((float(np.ptp(time)) for time in times if len(time)), default=0.0))
        traces = [trace | {"x": time / size} for trace, time in zip(traces, times, strict=True)]
        x_label = f"{x_label or 'Time'} ({unit})"
    settings = dict(layout or {})
    for axis, label in (("xaxis", x_label), ("yaxis", y_label)):
        settings[axis] = {"title": {"text": label}, **settings.get(axis, {})}
    return Markup(
        '<figure class="chart{}"><figcaption>{}</figcaption><div class="canvas"></div>{}</figure>'
    ).format(" wide" if wide else "", title, embed({"traces": traces, "layout": settings}, plotted=True))


def embed(data: Any, plotted: bool = False) -> Markup:
    """Data that the page's `read` function turns back into objects and typed arrays."""
    text = json.dumps(_plain(data, plotted), separators=(",", ":"), allow_nan=False)
    return Markup('<script type="application/json">{}</script>').format(Markup(text.replace("<", "\\u003c")))


def _plain(value: Any, plotted: bool) -> Any:
    if isinstance(value, str):
        # plotly reads a subset of HTML in every label.
        return escape(value, quote=False) if plotted else value
    if isinstance(value, Mapping):
        return {key: _plain(item, plotted and key != "hovertemplate") for key, item in value.items()}
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.ndim == 1 and array.dtype.kind in "fiub":
            return _packed(array.astype("<f8"))
        value = list(array) if array.ndim > 1 else array.tolist()
        return _plain(value, plotted)
    if isinstance(value, list | tuple):
        return [_plain(item, plotted) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _packed(values: NDArray[np.float64]) -> dict[str, str]:
    """Single precision halves the size, wherever it keeps the samples apart as they are drawn."""
    finite = np.abs(values[np.isfinite(values)])
    largest = finite.max(initial=0.0)
    # Times and other sorted values can be zoomed into without end.
    single = 1e-30 < largest < 1e30 and np.ptp(finite) > 1e-3 * largest and (values[1:] < values[:-1]).any()
    packed = values.astype("<f4") if single else values
    return {"float32" if single else "float64": base64.b64encode(packed.tobytes()).decode()}
