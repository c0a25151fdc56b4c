from cosimmer_fmus import Component, ComponentError, Derived, Parameter
from cosimmer_fmus.physics.constants import ZERO_CELSIUS
from cosimmer_fmus.physics.storage_media import LIQUIDS


class SensibleLiquidBase(Component):
    """Equipment filled with a storage liquid, whose properties are taken at its mean design temperature."""

    fluid = Parameter("therminol-vp1", choices=tuple(LIQUIDS), doc="The storage liquid")
    T_hot = Parameter(505.15, "K", above=0, doc="To which the liquid is heated")
    T_cold = Parameter(425.15, "K", above=0, doc="To which the liquid is cooled")
    cp = Derived("J/(kg.K)", doc="Of the liquid")

    def start(self, time: float) -> None:
        fit, cold, hot = LIQUIDS[self.fluid], self.T_cold - ZERO_CELSIUS, self.T_hot - ZERO_CELSIUS
        if hot <= cold:
            raise ComponentError(f"T_hot ({hot:g} °C) must be above T_cold ({cold:g} °C)")
        if cold < fit.lowest_celsius - 1e-9 or hot > fit.highest_celsius + 1e-9:
            raise ComponentError(
                f"{self.fluid} can be used from {fit.lowest_celsius:g} to {fit.highest_celsius:g} °C, "
                f"not from {cold:g} to {hot:g} °C; change T_cold, T_hot or the fluid"
            )
        self.liquid = fit.at_celsius((cold + hot) / 2)
        self.cp = self.liquid.specific_heat
