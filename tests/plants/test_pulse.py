from pathlib import Path

import pytest

import cosimmer
import cosimmer_plants.pulse
from cosimmer.errors import InputError, SimulationError
from cosimmer.system.binding import bind
from tools.validation import pulse

VARIANTS = sorted(path.stem for path in Path(cosimmer_plants.pulse.__file__).parent.glob("*.toml"))


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_loads(variant):
    assert bind(cosimmer.load(f"pulse/{variant}")).figures


@pytest.mark.parametrize(
    "group", [pulse.store_targets, pulse.loss_targets, pulse.draw_targets, pulse.no_storage_targets]
)
def test_the_memo_is_reproduced(group):
    met = {f"{target.case}: {target.quantity}": target.met for target in group()}
    assert met == dict.fromkeys(met, True) != {}


def test_the_default_case_repeats_and_keeps_its_books():
    summary = pulse.result().summary
    assert summary["cycles"]["steady"]
    assert summary["warnings"] == []
    assert summary["energy"]["coupling_error"] < 1e-6


def test_fixed_hardware_is_sized_for_its_instant():
    result = pulse.result("pulse/fixed-30min")
    ua, energy, _ = pulse.TABLE_4[30]
    assert result.window.parameter("cycle.design_temperature") == pytest.approx(273.15 + 312.0, abs=0.05)
    assert result.figures["ua_kw_per_k"] == pytest.approx(ua, rel=0.03)
    assert result.figures["energy_kwh"] == pytest.approx(energy, rel=0.02)
    assert result.figures["energy_kwh"] < pulse.result().figures["energy_kwh"]


def test_a_cold_start_reaches_the_same_cycle():
    cold = pulse.result(store__temperature=480.0)
    assert cold.summary["cycles"]["count"] > pulse.result().summary["cycles"]["count"]
    assert cold.figures == pytest.approx(pulse.result().figures, rel=5e-3)


def test_direct_heat_counts_in_the_start_temperature():
    result = pulse.result(store__heat_in=5e3)
    assert result.signals["store.temperature"].iloc[0] - 273.15 == pytest.approx(
        pulse.exact_store_celsius(68.5)[0]
    )


def test_a_salt_that_would_freeze_gives_a_warning():
    result = cosimmer.run("pulse", set={"store.material": "draw-salt", "draw.mean": "80 kW"})
    (warning,) = result.summary["warnings"]
    assert "below the limit of 220 °C for draw-salt" in warning


@pytest.mark.parametrize(
    ("values", "error", "message"),
    [
        ({"draw.mean": "150 kW"}, InputError, "would cool the store below ambient"),
        ({"draw.swing": "10 kW"}, InputError, "a flat draw has no swing"),
        ({"draw.mean": "113 kW"}, InputError, "cycle.*too cold for the cycle"),
        ({"draw.mean": "113 kW", "store.temperature": 400}, SimulationError, "cycle.*too cold"),
        ({"cycle.sink_flow": 0.2}, InputError, "cycle.*condenser's pinch of 5 K is violated"),
    ],
)
def test_an_impossible_plant_is_an_error_in_the_users_terms(values, error, message):
    with pytest.raises(error, match=message) as raised:
        cosimmer.run("pulse", set=values)
    assert "Traceback" not in str(raised.value)
