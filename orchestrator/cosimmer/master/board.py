"""Lays a plan and its running units out as the kernel's tables."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from cosimmer.fmi.model import Variable
from cosimmer.fmi.unit import NativeCalls, Unit
from cosimmer.master.bridge import Bridge, Texts
from cosimmer.master.kernel import tables
from cosimmer.master.kernel.broyden import forget
from cosimmer.master.lanes import lay_lanes
from cosimmer.master.plan import Plan, is_smooth, signals_of
from cosimmer.results.recording import Recording
from cosimmer.system.wiring import Link, Pin, Wiring

_TYPES = {"real": "Real", "integer": "Integer", "enumeration": "Integer", "boolean": "Boolean"}
_TYPE_ORDER = ("Real", "Integer", "Boolean")
# About 45 units in the last place: the shortest step that an FMU's solver can tell from none.
_RESOLUTION = 1e-14
_FEWEST_STEPS = 100
_REJECTIONS_KEPT = 2000


def _table(dtype: np.dtype[Any], rows: list[dict[str, Any]]) -> Any:
    table = np.zeros(len(rows), dtype)
    for name in {name for row in rows for name in row}:
        table[name] = [row.get(name, 0) for row in rows]
    return table


class Layout:
    """The board, with what its numbers stand for. It keeps alive all that the board points to."""

    def __init__(
        self,
        wiring: Wiring,
        plan: Plan,
        units: Mapping[str, Unit],
        texts: Texts,
        recording: Recording,
        careful: bool,
    ) -> None:
        """`careful` saves states in fixed steps too, so that a discarded one can be retried."""
        self._wiring, self._plan, self._texts = wiring, plan, texts
        settings = wiring.settings
        self.units = [units[name] for name in sorted(units)]
        self.explainers: list[Unit | Bridge] = []
        self.pins: list[Pin] = []
        self.loops = [loop for loop in plan.loops if loop.solved]
        self._controlled = settings.step is None
        self._saves = all(unit.model.can_roll_back for unit in self.units) and (self._controlled or careful)
        self._in_loops = {
            a.component for loop in self.loops for a in plan.actions[loop.first : loop.last + 1]
        }
        self._links_into: dict[str, list[Link]] = defaultdict(list)
        for link in sorted(wiring.links, key=lambda link: link.target.variable.name):
            self._links_into[link.target.component].append(link)

        signals = signals_of(wiring)
        self._next_slot = sum(map(len, signals.values()))
        slots = self._next_slot + 2 * len(wiring.links)
        self._reals, self._integers = np.zeros(slots), np.zeros(slots, np.int32)
        self._references = np.zeros(slots, np.uint32)
        self._orders = np.ones(slots, np.int32)
        self._transfers: list[dict[str, Any]] = []
        self._links: list[tuple[Link, dict[str, Any]]] = []
        self._signals: list[dict[str, Any]] = []
        unit_rows = [self._add_unit(unit, signals[unit.name]) for unit in self.units]
        self.slots = {pin: slot for slot, pin in enumerate(self.pins)}
        self._describe_signals(recording)
        loops, unknowns, inverses = self._loops()
        self.board = tables.Board(
            limits=_table(tables.LIMITS, [self._limits()]),
            clock=np.zeros(1, tables.CLOCK),
            pulse=recording.pulse,
            units=_table(tables.UNIT, unit_rows),
            lanes=np.zeros(len(unit_rows), tables.LANE),
            transfers=_table(tables.TRANSFER, self._transfers),
            links=_table(
                tables.LINK, [row | {"signal": self.slots[link.source]} for link, row in self._links]
            ),
            signals=_table(tables.SIGNAL, self._signals),
            actions=_table(tables.ACTION, self._actions()),
            loops=loops,
            unknowns=unknowns,
            inverses=inverses,
            reals=self._reals,
            integers=self._integers,
            rows=recording.buffer,
            rejections=np.zeros((_REJECTIONS_KEPT, 2)),
        )
        lay_lanes(self.board)

    def _add_unit(self, unit: Unit, outputs: list[Variable]) -> dict[str, Any]:
        links = self._links_into[unit.name]
        all_numbers = all(v.kind in _TYPES for v in outputs + [link.target.variable for link in links])
        native = unit.native_calls() if all_numbers else None
        bridge = None if native else Bridge(unit, self._texts)
        calls = bridge.calls if bridge else native
        assert calls is not None
        self.explainers.append(bridge or unit)

        def type_of(variable: Variable) -> str:
            return "Real" if bridge else _TYPES[variable.kind]

        links = sorted(links, key=lambda k: (_TYPE_ORDER.index(type_of(k.target.variable)), not is_smooth(k)))
        outputs = sorted(outputs, key=lambda variable: _TYPE_ORDER.index(type_of(variable)))
        inputs = [link.target.variable for link in links]
        smooth = sum(map(is_smooth, links)) if self._wiring.settings.order == 2 else 0
        ramps = bool(smooth) and unit.model.takes_slopes
        row: dict[str, Any] = {
            "instance": calls.instance,
            "do_step": calls.functions["DoStep"],
            "ramps": ramps,
            "probed": bool(smooth) and not ramps and self._controlled,
        }
        if self._saves or unit.name in self._in_loops:
            row |= {
                "states": calls.states,
                "get_state": calls.functions["GetFMUstate"],
                "set_state": calls.functions["SetFMUstate"],
                "free_state": calls.functions["FreeFMUstate"] if calls.frees_before_saving else 0,
            }

        # The slopes' slots come first, so that one call can set them with the reals.
        slopes, slope_count = self._next_slot, smooth if ramps else 0
        first = slopes + slope_count
        self._next_slot = first + len(inputs)
        as_reals = bool(ramps and native and inputs[0].slope_reference is not None)
        if as_reals:
            self._references[slopes:first] = np.array([v.slope_reference for v in inputs[:smooth]])
        elif ramps:
            row |= {
                "set_slopes": calls.functions["SetRealInputDerivatives"],
                "slope_references": self._references[first:].ctypes.data,
                "slope_count": slope_count,
                "slope_orders": self._orders.ctypes.data,
                "slope_values": self._reals[slopes:].ctypes.data,
            }
        if native:
            self._references[first : self._next_slot] = [variable.reference for variable in inputs]
        types = ["Real"] * (slope_count * as_reals) + list(map(type_of, inputs))
        row["first_set"], row["last_set"] = self._add_transfers(
            calls, "Set", self._next_slot - len(types), types
        )
        row["first_link"], row["last_link"] = len(self._links), len(self._links) + len(links)
        for position, link in enumerate(links):
            places = {"slot": first + position, "slope_slot": slopes + position}
            self._links.append(
                (link, _link_row(link) | places | {"whole": type_of(inputs[position]) != "Real"})
            )

        start = row["first_signal"] = len(self.pins)
        end = row["last_signal"] = start + len(outputs)
        if native:
            self._references[start:end] = [variable.reference for variable in outputs]
        row["first_get"], row["last_get"] = self._add_transfers(
            calls, "Get", start, list(map(type_of, outputs))
        )
        self.pins += [Pin(unit.name, variable) for variable in outputs]
        self._signals += [
            {"whole": type_of(variable) != "Real", "probed": row["probed"]} for variable in outputs
        ]
        if bridge:
            reals = self._reals
            bridge.attach(
                inputs, reals[first : self._next_slot], reals[slopes:first], outputs, reals[start:end]
            )
        return row

    def _add_transfers(self, calls: NativeCalls, verb: str, slot: int, types: list[str]) -> tuple[int, int]:
        first = len(self._transfers)
        for name, count in Counter(types).items():
            values = self._reals if name == "Real" else self._integers
            self._transfers.append(
                {
                    "function": calls.functions[verb + name],
                    "references": self._references[slot:].ctypes.data,
                    "count": count,
                    "values": values[slot:].ctypes.data,
                }
            )
            slot += count
        return first, len(self._transfers)

    def _describe_signals(self, recording: Recording) -> None:
        wiring = self._wiring
        sources = {link.source for link in wiring.links}
        models = {unit.name: unit.model for unit in self.units}
        settled_by = {pin: index for index, action in enumerate(self._plan.actions) for pin in action.settles}
        for pin, row in zip(self.pins, self._signals, strict=True):
            variable, model = pin.variable, models[pin.component]
            watched = variable.causality == "output" or pin in sources
            # Between the events it announces a table is a straight line, which only Jacobi has to guess.
            exact = model.interface == "table" and wiring.settings.method != "jacobi"
            if variable.name == model.next_event:
                role = tables.ANNOUNCEMENT
            elif variable.continuous:
                role = tables.CONTROLLED if watched and not exact else tables.SMOOTH
            else:
                role = tables.SWITCH if watched else tables.HELD
            nominal = wiring.nominals.get(pin, variable.nominal)
            row |= {
                "role": role,
                "scale": abs(nominal or 1.0),
                "scale_grows": self._controlled and not nominal,
                "connected": pin in sources,
                "settled_by": settled_by[pin],
                "column": recording.columns.get(pin, 0),
            }

    def _actions(self) -> list[dict[str, Any]]:
        number = {unit.name: index for index, unit in enumerate(self.units)}
        left = Counter(action.component for action in self._plan.actions)
        rows = []
        for action in self._plan.actions:
            left[action.component] -= 1
            unit, closings = number[action.component], left[action.component]
            rows.append(
                {
                    "unit": unit,
                    "closing": action.closing,
                    "closings_left": closings,
                    "opens_loop": -1,
                    "closes_loop": -1,
                }
            )
        for index, loop in enumerate(self.loops):
            rows[loop.first]["opens_loop"] = rows[loop.last]["closes_loop"] = index
            for row in {row["unit"]: row for row in rows[loop.first : loop.last + 1]}.values():
                row["saves_for_loop"] = True
        return rows

    def _loops(self) -> tuple[Any, Any, Any]:
        inverses = np.zeros(sum(len(loop.torn) ** 2 for loop in self.loops))
        rows, entry = [], 0
        unknowns: list[dict[str, Any]] = []
        for loop in self.loops:
            size = len(loop.torn)
            rows.append(
                {
                    "first": loop.first,
                    "last": loop.last,
                    "first_unknown": len(unknowns),
                    "size": size,
                    "first_entry": entry,
                }
            )
            unknowns += [
                {"signal": self.slots[pin], "discrete": not pin.variable.continuous} for pin in loop.torn
            ]
            forget(inverses[entry:], size)
            entry += size * size
        return _table(tables.LOOP, rows), _table(tables.UNKNOWN, unknowns), inverses

    def _limits(self) -> dict[str, Any]:
        settings = self._wiring.settings
        stop = last_time(self._wiring)
        span = min(stop - settings.start, settings.period or math.inf)
        resolution = _RESOLUTION * max(abs(settings.start), abs(stop))
        most_calls = max(Counter(action.component for action in self._plan.actions).values(), default=1)
        thinnest_event = 2 * (most_calls + 1) * resolution
        exact_interval = settings.output_interval if settings.exact_output else None
        grid = Fraction(repr(settings.step or exact_interval or 0.0))
        if max(grid.numerator, grid.denominator) > 1e9:
            grid_numerator, grid_denominator = float(grid), 1
        else:  # 3 / 10 is 0.3, and 3 * 0.1 is not
            grid_numerator, grid_denominator = grid.numerator, grid.denominator
        shortest = max(settings.min_step or 0.0, 8 * thinnest_event)
        return {
            "start": settings.start,
            "stop": stop,
            "tolerance": settings.tolerance,
            "longest": max(settings.max_step or span / _FEWEST_STEPS, shortest),
            "shortest": shortest,
            "resolution": resolution,
            "thinnest_event": thinnest_event,
            "event_tolerance": settings.event_tolerance or 0.0,
            "grid_numerator": grid_numerator,
            "grid_denominator": grid_denominator,
            "record_every": self._record_every(),
            "controlled": self._controlled,
            "second_order": settings.order == 2,
            "jacobi": settings.method == "jacobi",
            "saves": self._saves,
            "locates": self._saves and self._controlled,
            "has_switches": any(row["role"] == tables.SWITCH for row in self._signals),
        }

    def _record_every(self) -> int:
        """Fixed steps between output times are recorded only where something needs them."""
        settings = self._wiring.settings
        if not (settings.step and settings.output_interval) or self._wiring.figures or settings.period:
            return 1
        ratio = settings.output_interval / settings.step
        return round(ratio) if ratio >= 1 and math.isclose(ratio, round(ratio), rel_tol=1e-12) else 1


def last_time(wiring: Wiring) -> float:
    settings = wiring.settings
    if settings.stop is not None:
        return settings.stop
    assert settings.period is not None
    return settings.start + settings.max_cycles * settings.period


def _link_row(link: Link) -> dict[str, Any]:
    """Predictions keep within the bounds of both ends."""
    source, target = _bounds(link.source.variable), _bounds(link.target.variable)
    if link.factor:
        lowest, highest = sorted(link.factor * bound + link.offset for bound in source)
        target = max(lowest, target[0]), min(highest, target[1])
    return {
        "factor": link.factor,
        "offset": link.offset,
        "lowest": target[0],
        "highest": target[1],
        "smooth": is_smooth(link),
        "delayed": link.delayed,
    }


def _bounds(variable: Variable) -> tuple[float, float]:
    lowest, highest = variable.minimum, variable.maximum
    return -math.inf if lowest is None else lowest, math.inf if highest is None else highest
