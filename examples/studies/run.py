"""Two short studies from Python. Each study file here names the command that runs it in full."""

from pathlib import Path

import cosimmer

tornado = cosimmer.sensitivity(Path(__file__).with_name("solar-tornado.toml"))
print(tornado.findings[["input", "at_low", "at_high", "swing"]])

draws = cosimmer.sweep("pulse", vary={"draw.mean": "65 kW..80 kW:4"}, workers=1)
print(draws.cases[["draw.mean", "energy_kwh", "power_swing_kw"]])

if tornado.summary["failed"] or draws.summary["failed"]:
    raise SystemExit("A case failed.")
