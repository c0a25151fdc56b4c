"""Rows at the output times do not depend on how the recording was cut into blocks."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cosimmer.results.sampling import _resample

HELD = np.array([False, False, True])


@st.composite
def recordings(draw):
    """Time, a smooth column and a held one. No time comes more than twice."""
    steps = draw(st.lists(st.tuples(st.integers(1, 40), st.booleans()), min_size=1, max_size=20))
    times = np.repeat(np.cumsum([ticks / 8 for ticks, _ in steps]), [1 + jumps for _, jumps in steps])
    times = np.r_[0.0, times]
    return np.c_[times, np.cos(np.arange(len(times))), np.arange(len(times))]


@given(recordings(), st.sampled_from([0.25, 0.3, 1.0, 7.0]), st.data())
def test_any_recording(rows, interval, data):
    sampled = np.concatenate(list(_resample([rows], 0.0, interval, HELD)))
    time = rows[:, 0]
    jumps = time[1:][np.diff(time) == 0]
    assert (np.diff(sampled[:, 0]) >= 0).all()
    assert (sampled[[0, -1]] == rows[[0, -1]]).all()
    assert (sampled[np.isin(sampled[:, 0], jumps)] == rows[np.isin(time, jumps)]).all()
    assert np.diff(sampled[:, 0]).max() <= interval * (1 + 1e-9)
    smooth = sampled[~np.isin(sampled[:, 0], jumps)]
    np.testing.assert_allclose(smooth[:, 1], np.interp(smooth[:, 0], time, rows[:, 1]), atol=1e-9)
    assert (smooth[:, 2] == rows[np.searchsorted(time, smooth[:, 0] + 1e-9) - 1, 2]).all()

    # The kernel never cuts between the two rows of a jump.
    cuts = data.draw(st.sets(st.sampled_from(np.flatnonzero(np.diff(time) > 0) + 1)))
    in_blocks = np.concatenate(list(_resample(np.split(rows, sorted(cuts)), 0.0, interval, HELD)))
    np.testing.assert_array_equal(in_blocks, sampled)
