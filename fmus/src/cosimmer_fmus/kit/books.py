"""Running totals of a conserved quantity, from which a run works out what the coupling lost."""

from collections.abc import Sequence
from typing import TYPE_CHECKING


class Ledger:
    """received - delivered - lost equals the change in `stored`, which `update` keeps current."""

    __slots__ = ("delivered", "lost", "net_via", "received", "stored")

    def __init__(self, ways: Sequence[str]) -> None:
        self.received = 0.0
        self.delivered = 0.0
        self.lost = 0.0
        self.stored = 0.0
        self.net_via = dict.fromkeys(ways, 0.0)

    def receive(self, amount: float, via: str | None = None) -> None:
        self.received += amount
        if via:
            self.net_via[via] += amount

    def deliver(self, amount: float, via: str | None = None) -> None:
        self.delivered += amount
        if via:
            self.net_via[via] -= amount

    def lose(self, amount: float) -> None:
        self.lost += amount


class Books:
    """Declares a ledger, named `energy` or `mass`. `via` names the ports or signals that carry it."""

    def __init__(self, unit: str, via: Sequence[str] = ()) -> None:
        self.unit = unit
        self.ways = (via,) if isinstance(via, str) else tuple(via)

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: type) -> Ledger: ...
