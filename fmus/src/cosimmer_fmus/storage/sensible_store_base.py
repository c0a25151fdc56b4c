import math

from cosimmer_fmus import Books, Derived, Input, Output, Parameter, Port, State
from cosimmer_fmus.storage.sensible_liquid_base import SensibleLiquidBase

# Of the capacity: what must flow back before a full or empty store is available again.
_DEAD_BAND = 0.002
_OUT_OF_REACH = 1e9


class SensibleStoreBase(SensibleLiquidBase):
    """A liquid store, charged from the top and discharged from the bottom up. All have these ports."""

    follows_ramps = True

    capacity = Parameter(4.766e10, "J", above=0, doc="Heat to hold between `T_cold` and `T_hot`")
    height = Parameter(5.0, "m", above=0, doc="Of a tank")
    initial_charge = Parameter(0.0, "1", at_least=0, at_most=1, doc="The share that is hot at the start")
    loss_coefficient = Parameter(0.0, "W/(m2.K)", at_least=0, doc="Through one tank's whole surface")
    ambient_temperature = Parameter(298.0, "K", above=0, doc="To which heat is lost")
    tanks = Derived("1", doc="How many")
    volume = Derived("m3", doc="Of a tank")
    fluid_mass = Derived("kg", doc="Of all the liquid")
    filler_mass = Derived("kg", doc="Of all the solid")

    supply = Port(
        m_flow=Input(0.0, "kg/s", nominal=10.0, doc="Positive into the top, negative into the bottom"),
        T_hot=Input(505.15, "K", above=0, nominal=500.0, doc="Of what enters the top"),
        T_cold=Input(425.15, "K", above=0, nominal=500.0, doc="Of what enters the bottom"),
    )
    T_top = Output("K", nominal=500.0, doc="Of what would leave the top")
    T_bottom = Output("K", nominal=500.0, doc="Of what would leave the bottom")
    pressure_drop = Output("Pa", depends_on="supply.m_flow", nominal=1e5, doc="Through the store")
    status = Port(
        full=Output(kind=bool, doc="It takes no more"),
        empty=Output(kind=bool, doc="It gives no more"),
        charge=Output("1", nominal=1.0, doc="Heat above `T_cold`, over the capacity"),
    )
    full_above = State(None, "1", discrete=True, doc="The charge down to which it stays full")
    empty_below = State(None, "1", discrete=True, doc="The charge up to which it stays empty")
    energy = Books("J", via="supply")

    def start(self, time: float) -> None:
        super().start(time)
        self.full_above, self.empty_below = _OUT_OF_REACH, -_OUT_OF_REACH

    def size_tank(self, volume: float, heat_capacity: float) -> None:
        self.volume, self.section = volume, volume / self.height
        surface = 2 * self.section + 2 * math.sqrt(math.pi * self.section) * self.height
        self.cooling_rate = self.loss_coefficient * surface / heat_capacity

    def book(self, heat: float) -> None:
        """Positive while charging."""
        self.energy.receive(max(heat, 0.0), "supply")
        self.energy.deliver(max(-heat, 0.0), "supply")

    def note_limits(self, charge: float, at_full: bool, at_empty: bool) -> None:
        """A limit holds until the charge has moved well away from it, so that control does not chatter."""
        if at_full:
            self.full_above = charge - _DEAD_BAND
        elif charge <= self.full_above:
            self.full_above = _OUT_OF_REACH
        if at_empty:
            self.empty_below = charge + _DEAD_BAND
        elif charge >= self.empty_below:
            self.empty_below = -_OUT_OF_REACH

    def show_status(self, charge: float) -> None:
        status = self.status
        status.charge = charge
        status.full, status.empty = self.full_above < _OUT_OF_REACH, self.empty_below > -_OUT_OF_REACH
