"""Recognises a plain system, and gives each of its units one flat record for the kernel to walk."""

import numpy as np

from cosimmer.master.kernel import tables
from cosimmer.master.kernel.tables import Board


def lay_lanes(board: Board) -> None:
    """Plain means fixed steps, one call a step for each unit, and continuous signals that are held."""
    limits = board.limits[0]
    limits.plain = (
        not (limits.controlled or limits.saves or len(board.loops))
        and len(board.actions) == len(board.units)
        and not board.units["ramps"].any()
        and board.links["smooth"].all()
        and (board.signals["role"] <= tables.SMOOTH).all()
    )
    if not limits.plain:
        return
    for index, (lane, number) in enumerate(zip(board.lanes, board.actions["unit"], strict=True)):
        unit = board.units[number]
        lane["unit"] = number
        for field in ("instance", "do_step", "first_link", "last_link", "first_signal", "last_signal"):
            lane[field] = unit[field]
        for verb in ("set", "get"):
            for transfer in board.transfers[unit[f"first_{verb}"] : unit[f"last_{verb}"]]:
                for field in ("function", "references", "count", "values"):
                    lane[f"{verb}_{field}"] = transfer[field]
        links = board.links[unit["first_link"] : unit["last_link"]]
        links["predicted"] = np.logical_or(
            limits.jacobi, board.signals["settled_by"][links["signal"]] >= index
        )


def count_lane_steps(board: Board) -> None:
    if board.limits[0].plain:
        board.units["steps"][board.lanes["unit"]] += board.lanes["steps"]
        board.lanes["steps"] = 0
