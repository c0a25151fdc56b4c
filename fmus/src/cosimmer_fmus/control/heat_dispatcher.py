from cosimmer_fmus import Books, Component, Input, Output, Parameter, Port, State

NO_WORK, UNDERLOAD, OVERLOAD = range(3)
_DECIDING = ("source.heat", "source.T_in", "store.full", "store.empty")
_ALL = ("source", "store.full", "store.empty", "T_store")


class HeatDispatcher(Component):
    """Keeps a power cycle at its design heat by storing a source's surplus and making up its shortfall.

    Overload: the surplus charges the store, or is dumped. Underload: the store makes up the shortfall,
    or the cycle runs at part load. No work: the cycle stops, and the source charges the store.
    """

    design_heat = Parameter(5254e3, "W", above=0, doc="That the cycle wants")
    minimum_load = Parameter(0.37, "1", at_least=0, at_most=1, doc="Share of it below which the cycle stops")
    charge_above = Parameter(0.0, "K", at_least=0, doc="A colder source does not charge the store")
    restart_charge = Parameter(0.1, "1", above=0, at_most=1, doc="To gather before restarting on the store")
    return_temperature = Parameter(425.15, "K", above=0, doc="Of the store's fluid, back from the cycle")

    source = Port(
        heat=Input(5254e3, "W", at_least=0, nominal=5e6, doc="Available"),
        T_in=Input(523.15, "K", above=0, nominal=500.0, doc="At which it comes"),
        T_out=Input(433.15, "K", above=0, nominal=500.0, doc="To which it may be cooled"),
    )
    store = Port(
        full=Input(True, doc="It takes no more"),
        empty=Input(True, doc="It gives no more"),
        charge=Input(0.0, "1", nominal=1.0, doc="Heat held over capacity"),
    )
    T_store = Input(505.15, "K", above=0, nominal=500.0, doc="At which the store delivers")

    to_cycle = Port(
        heat=Output("W", depends_on=_DECIDING, nominal=5e6, doc="From the source and the store"),
        T_in=Output("K", depends_on=_ALL, nominal=500.0, doc="Of the two, weighted by heat"),
        T_out=Output("K", depends_on=_ALL, nominal=500.0, doc="Of the two, weighted by heat"),
    )
    from_store = Port(
        in_use=Output(kind=bool, depends_on=_DECIDING, doc="Whether the store heats the cycle"),
        T_in=Output("K", depends_on="T_store", nominal=500.0, doc="Of its fluid, to the cycle"),
        T_out=Output("K", nominal=500.0, doc="Of its fluid, back from the cycle"),
    )
    to_store = Output("W", depends_on=_DECIDING, nominal=5e6, doc="Negative while discharging")
    dumped = Output("W", depends_on=_DECIDING, nominal=5e6, doc="Of the source, unused")
    mode = Output(kind=int, depends_on=_DECIDING, doc="0 no work, 1 underload, 2 overload")
    waiting = State(False, output=True, doc="For the store to gather `restart_charge`")
    resume_at = State(0.0, "1", discrete=True, doc="The charge at which waiting ends")
    energy = Books("J", via=("source", "to_cycle", "to_store"))

    def step(self, time: float, duration: float) -> None:
        _, to_cycle, to_store = self._split()
        self.energy.receive(self.source.heat * duration, "source")
        self.energy.deliver(to_cycle * duration, "to_cycle")
        self.energy.deliver(max(to_store, 0.0) * duration, "to_store")
        self.energy.receive(max(-to_store, 0.0) * duration, "to_store")
        self.energy.lose((self.source.heat - to_cycle - to_store) * duration)

        heat = self.source.heat + self.rate("source.heat") * duration / 2
        charge = self.store.charge + self.rate("store.charge") * duration / 2
        if heat >= self.minimum_load * self.design_heat or self.store.full:
            self.waiting = False
        elif self.waiting:
            self.waiting = charge < self.resume_at or self.store.empty
        elif self.store.empty:
            self.waiting, self.resume_at = True, charge + self.restart_charge

    def update(self, time: float) -> None:
        source, to_cycle = self.source, self.to_cycle
        self.mode, to_cycle.heat, self.to_store = self._split()
        self.dumped = source.heat - to_cycle.heat - self.to_store
        stored_share = -self.to_store / to_cycle.heat if self.to_store < 0 else 0.0
        to_cycle.T_in = source.T_in + stored_share * (self.T_store - source.T_in)
        to_cycle.T_out = source.T_out + stored_share * (self.return_temperature - source.T_out)
        stored = self.from_store
        stored.in_use, stored.T_in, stored.T_out = self.to_store < 0, self.T_store, self.return_temperature

    def _split(self) -> tuple[int, float, float]:
        heat, wanted = self.source.heat, self.design_heat
        can_charge = not self.store.full and self.source.T_in >= self.charge_above
        if heat >= wanted:
            return OVERLOAD, wanted, heat - wanted if can_charge else 0.0
        if not (self.store.empty or self.waiting):
            return UNDERLOAD, wanted, heat - wanted
        if heat >= self.minimum_load * wanted:
            return UNDERLOAD, heat, 0.0
        return NO_WORK, 0.0, heat if can_charge else 0.0
