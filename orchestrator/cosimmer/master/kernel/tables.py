"""The tables that the kernel works on. Everything it knows between two calls is in them."""

from typing import Any, NamedTuple

import numpy as np

# Why the kernel returned.
DONE, PAUSED, BAD_STATUS, NOT_FINITE, LOOP_UNSOLVED, STALLED = range(6)
# The FMI call that returned a bad status.
CALLS = ("Set", "DoStep", "Get", "GetFMUstate", "SetFMUstate")
SETTING, STEPPING, GETTING, SAVING, RESTORING = range(len(CALLS))
# What a signal is to the master.
CONTROLLED, SMOOTH, SWITCH, HELD, ANNOUNCEMENT = range(5)
# What is being cornered by halving steps.
NOTHING, A_JUMP, A_SWITCH = range(3)

FMI_WARNING = 1
STEP_SLOT, LOOP_SLOT = range(2)


def _record(reals: str = "", whole: str = "", places: str = "", flags: str = "") -> np.dtype[Any]:
    """`places` index other tables. Being unsigned, they need no test for counting from the end."""
    kinds = ((reals, "f8"), (whole, "i8"), (places, "u8"), (flags, "?"))
    fields = [(name, kind) for names, kind in kinds for name in names.split()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


LIMITS = _record(
    reals="""start stop tolerance longest shortest resolution thinnest_event event_tolerance
    grid_numerator grid_denominator""",
    whole="record_every run_team",
    flags="controlled second_order jacobi saves locates has_switches plain",
)
"""What is fixed for a run. The grid is the fixed step or the exact output times; 0 for neither."""

CLOCK = _record(
    reals="""time end sliver until next_event step cruise ceiling barrier last_step last_error
    event_time last_event first_miss worst_miss cycles""",
    whole="""grid_count slivers cornering crowding jumps_in_a_row misses_in_a_row attempts accepted
    rejected events misses missed_signal loop_passes""",
    flags="crossing jumped after_event on_grid at_event",
)
"""The progress of a run. `step` is the next step wanted, and `cruise` the usual one between events."""

PULSE = _record(
    reals="time residual",
    whole="unit beats rows rows_before budget culprit status call weight phase",
    flags="interrupted saved must_restore",
)
"""What Python, and a supervising process, exchange with the kernel. `unit` is -1 outside FMUs."""

UNIT = _record(
    reals="cycles",
    whole="""instance do_step first_set last_set first_get last_get first_link last_link first_signal
    last_signal steps set_slopes slope_references slope_count slope_orders slope_values
    get_state set_state free_state states""",
    flags="ramps probed",
)
"""Ranges are half open. `probed` units take their main step in two parts."""

TRANSFER = _record(whole="function references count values")
LINK = _record(
    reals="factor offset lowest highest",
    places="signal slot slope_slot",
    flags="smooth delayed whole predicted",
)
LANE = _record(
    whole="""unit instance do_step steps set_function set_references set_count set_values
    get_function get_references get_count get_values""",
    places="first_link last_link first_signal last_signal",
)
"""A unit of a plain system with its two transfers, in stepping order."""

SIGNAL = _record(
    reals="value slope trial probe scale",
    whole="role settled_by column limited",
    flags="whole probed scale_grows connected restless",
)
"""`value` holds at the clock's time; `trial` is predicted for the step's end until `settled_by` has run."""

ACTION = _record(whole="unit closings_left opens_loop closes_loop team", flags="closing saves_for_loop")
LOOP = _record(whole="first last first_unknown size first_entry passes")
UNKNOWN = _record(reals="guess result scale move residual along", whole="signal", flags="discrete")


class Board(NamedTuple):
    limits: Any
    clock: Any
    pulse: Any
    units: Any
    lanes: Any
    transfers: Any
    links: Any
    signals: Any
    actions: Any
    loops: Any
    unknowns: Any
    inverses: Any
    """Each loop's inverse Jacobian, flattened."""
    reals: Any
    integers: Any
    """What FMUs write and read: a slot per signal, then the inputs' slots."""
    rows: Any
    rejections: Any
    """Time and length of the first rejected steps."""
