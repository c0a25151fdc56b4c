"""What the kernel counted, in the user's terms."""

from typing import Any

import numpy as np

from cosimmer.master.board import Layout
from cosimmer.master.kernel.tables import CONTROLLED
from cosimmer.master.plan import Plan

_LIMITING_SIGNALS = 5
_MANY_JUMPS = 100


def component_costs(layout: Layout) -> dict[str, dict[str, Any]]:
    """doStep calls and the share of the stepping time; threads overlap, so shares may sum past 1."""
    board = layout.board
    total = float(board.clock[0].cycles)
    return {
        unit.name: {
            "steps": int(row.steps),
            "time_share": round(float(row.cycles) / total, 4) if total else None,
        }
        for unit, row in zip(layout.units, board.units, strict=True)
    }


def step_counts(layout: Layout, plan: Plan) -> dict[str, Any]:
    board = layout.board
    clock, limits, limited = board.clock[0], board.limits[0], board.signals["limited"]
    busiest = np.argsort(-limited, kind="stable")[:_LIMITING_SIGNALS]
    rejections = board.rejections[: clock.rejected]
    return {
        "control": "rollback" if limits.locates else "predictive" if limits.controlled else "fixed",
        "accepted": int(clock.accepted),
        "rejected": int(clock.rejected),
        "events": int(clock.events),
        "tolerance_missed": int(clock.misses),
        "limited_by": {str(layout.pins[slot]): int(limited[slot]) for slot in busiest if limited[slot]},
        "order": plan.order,
        "loops": [list(map(str, loop.signals)) for loop in layout.loops],
        "loop_passes": int(clock.loop_passes),
        "rejections": rejections[rejections[:, 1] > 0].tolist(),
    }


def step_warnings(layout: Layout, plan: Plan) -> list[str]:
    board = layout.board
    clock, limits = board.clock[0], board.limits[0]
    warnings = []
    if limits.controlled and not limits.locates:
        unable = [unit.name for unit in layout.units if not unit.model.can_roll_back]
        warnings.append(
            f"{_some(unable)} cannot roll back, so the step is controlled predictively: none is repeated, "
            "and a switch is seen only at the end of its step."
        )
    if clock.misses:
        remedy = (
            "Lower min_step or raise that signal's nominal" if limits.locates else "Set a shorter max_step"
        )
        warnings.append(
            f"The tolerance was missed in {clock.misses} of {clock.accepted} steps"
            f"{', at the smallest step' if limits.locates else ''}, first at {clock.first_miss:.6g} s; "
            f"at worst {clock.worst_miss:.3g}-fold, by {layout.pins[clock.missed_signal]}. {remedy}."
        )
    if clock.events >= _MANY_JUMPS and clock.rejected > clock.accepted / 2:
        busiest = board.signals["limited"].argmax()
        if board.signals[busiest].role == CONTROLLED:
            warnings.append(
                f"Most of the work went into locating {clock.events} jumps, mainly of "
                f"{layout.pins[busiest]}. If they are the stairs of a fixed-step solver, "
                "give its component that `step`."
            )
    warnings += [
        f"{layout.pins[slot]} switches at nearly every step, so its switches are no longer located."
        for slot in np.flatnonzero(board.signals["restless"])
    ]
    warnings += [
        f"{_some(list(map(str, loop.signals)))} may form an algebraic loop, as their FMUs do not declare "
        "dependencies. None showed at start-up, and without rollback none is solved."
        for loop in plan.loops
        if not loop.solved
    ]
    return warnings


def _some(names: list[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
