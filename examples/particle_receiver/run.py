"""The receiver's wall balance on a summer day, with the usual convection and with the report's."""

from pathlib import Path

import cosimmer

for h_air in 10, 500:
    result = cosimmer.run(Path(__file__).with_name("system.toml"), set={"receiver.h_air": h_air})
    hottest = result.signals["receiver.outlet.T"].max() - 273.15
    print(f"{h_air} W/m²K: {result.figures['heat_mwh']:.0f} MWh, outlet up to {hottest:.0f} °C")
