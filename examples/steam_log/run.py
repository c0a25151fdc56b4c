"""Feed the steam plant from a plant log. `cosimmer steam size system.toml` sizes a store for the same log."""

from pathlib import Path

import cosimmer

result = cosimmer.run(Path(__file__).with_name("system.toml"))
for name in "excess_kg", "recovered_percent", "added_electricity_kwh", "profit_eur_per_year":
    print(f"{name}: {result.figures[name]:.1f}")
