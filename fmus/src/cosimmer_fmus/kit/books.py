"""Running totals of a conserved quantity, from which a run works out what the coupling lost."""

from collections.abc import Sequence
from typing import TYPE_CHECKING


class Ledger:
    """received - delivered - lost equals the change in `stored`, which `update` keeps current."""

    def __init__(self, ways: Sequence[str]) -> None:
        self.received = 0.0
        self.delivered = 0.0
        self.lost = 0.0
        self.stored = 0.0
        self._totals = {way: total_via(way) for way in ways}
        for total in self._totals.values():
            setattr(self, total, 0.0)

    def receive(self, amount: float, via: str | None = None) -> None:
        self.received += amount
        if via:
            total = self._totals[via]
            setattr(self, total, getattr(self, total) + amount)

    def deliver(self, amount: float, via: str | None = None) -> None:
        self.delivered += amount
        if via:
            total = self._totals[via]
            setattr(self, total, getattr(self, total) - amount)

    def lose(self, amount: float) -> None:
        self.lost += amount


def total_via(way: str) -> str:
    """The ledger's attribute for what came in, net, through a port or signal."""
    return "via_" + way.replace(".", "_")


class Books:
    """Declares a ledger, named `energy` or `mass`. `via` names the ports or signals that carry it."""

    def __init__(self, unit: str, via: Sequence[str] = ()) -> None:
        self.unit = unit
        self.ways = (via,) if isinstance(via, str) else tuple(via)

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: type) -> Ledger: ...
