import shutil
import zipfile

import pytest

import cosimmer
from cosimmer import load
from cosimmer.system.binding import Binding, bind
from cosimmer.system.swapping import before_swaps, draft_mapping, pairings
from tests.system.parts import STORE, SWAP, extended, faults, links, units, values, wired, write

pytestmark = pytest.mark.usefixtures("here")


def test_other_names_units_and_signs_give_the_same_results():
    original, swapped = cosimmer.run("base.toml"), cosimmer.run("swap.toml")
    assert list(swapped.signals) == list(original.signals)
    assert swapped.signals.to_numpy(float) == pytest.approx(original.signals.to_numpy(float))
    assert swapped.figures == pytest.approx({"end": 305, "heat": 10})
    assert swapped.summary["units"]["store.T"] == "K"
    assert swapped.summary["warnings"] == []


def test_stated_values_and_defaults_are_kept():
    wiring = wired("swap.toml")
    assert values(wiring, "store") == pytest.approx({"C": 2, "theta": 26.85, "Q_out": 0})
    assert (wiring.parameters["store.capacity"], wiring.parameters["store.price"]) == (2000, 5)


def test_equal_names_need_no_mapping_even_in_other_units():
    twin = STORE.but(attributes=units(capacity="kJ/K", heat_in="kW", T="degC"))
    result = cosimmer.run("base.toml", swap={"store": twin.build()})
    assert result.figures == pytest.approx({"end": 305, "heat": 10})


def test_values_may_be_set_by_either_name_and_the_last_wins():
    assert values(wired("swap.toml", set={"store.capacity": 4000}), "store")["C"] == 4
    wiring = wired("swap.toml", set={"store.C": 8, "store.leak": "5 W"})
    assert (values(wiring, "store")["leak"], wiring.parameters["store.capacity"]) == (0.005, 8000)


def test_a_value_that_would_be_lost_is_never_lost_silently():
    assert "store.price would have no effect" in faults("swap.toml", set={"store.price": 6})
    priced = load("base.toml", set={"store.price": 6})
    assert "no match for price" in wired(priced, swap={"store": "swap.toml"}).warnings[0]
    waived = wired(extended('components.store.mapping.price = ""', "swap.toml"), set={"store.price": 6})
    assert (waived.warnings, waived.parameters["store.price"]) == ((), 6)


def test_missing_matches_come_with_suggestions():
    found = faults("base.toml", swap={"store": "Vendor.fmu"})
    assert "Vendor.fmu has no match for the connected T (perhaps theta), heat_in" in found


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ('T = "thta"', "Did you mean 'theta'"),
        ('capacty = "C"', "Did you mean 'capacity'"),
        ('capacity = "leak"', "kW cannot be converted to J/K"),
        ('T = "Q_out"', "is an input"),
        ('heat_in = "leak"', "which is not an input"),
        ('T = { name = "theta", factor = 0 }', "must not be 0"),
        ('T = { name = "theta", factr = 2 }', "Did you mean 'factor'"),
    ],
)
def test_faults_of_a_mapping(entry, cause):
    assert cause in faults(extended(f"[components.store.mapping]\n{entry}", "swap.toml"))


def test_a_mapping_states_a_unit_that_the_fmu_omits():
    bare = STORE.but(attributes={}).build()
    swap = {"store": {"fmu": bare, "mapping": {"T": {"name": "T", "unit": "degC"}}}}
    assert links(wired("base.toml", swap=swap))["sensor.u"] == ("store.T", 1, 0)


def test_what_a_swap_leaves_behind_in_its_file_is_pointed_out():
    wiring = wired("base.toml", swap={"store": write("longer.toml", f"{SWAP}[run]\nstop = 20")})
    assert wiring.settings.stop == 10
    assert "only [components.store] is taken" in wiring.warnings[0]


def test_a_swap_can_be_swapped_again():
    assert cosimmer.run("swap.toml", swap={"store": "Store.fmu"}).figures == pytest.approx(
        {"end": 305, "heat": 10}
    )


def test_an_original_for_another_platform_still_lends_its_interface(here):
    with zipfile.ZipFile(STORE.build()) as source, zipfile.ZipFile("Store.fmu", "w") as windows:
        windows.writestr("modelDescription.xml", source.read("modelDescription.xml"))
        windows.writestr("binaries/win64/Store.dll", "")
    assert cosimmer.run("swap.toml").figures == pytest.approx({"end": 305, "heat": 10})


def test_a_missing_original_can_be_replaced(here):
    shutil.move("Store.fmu", "Moved.fmu")
    wiring = wired("base.toml", swap={"store": "Moved.fmu"})
    assert values(wiring, "store") == {"capacity": 2000}
    assert "the original cannot be read" in wiring.warnings[0]


def test_a_table_can_stand_in_for_an_fmu():
    write("logged.csv", "time,Q [kW]\n0,2\n10,2\n")
    assert cosimmer.run("base.toml", swap={"heater": "logged.csv"}).figures["end"] == pytest.approx(310)


def test_a_table_that_is_swapped_out_lends_its_units_and_need_not_cover_the_run():
    write("short.csv", "time,Q [kW]\n0,2\n1,2\n")
    write("long.csv", "time,Q [MW]\n0,0.002\n10,0.002\n")
    logged = load("base.toml", swap={"heater": "short.csv"})
    assert "cannot be read" not in " ".join(wired(logged, swap={"heater": "long.csv"}).warnings)
    assert cosimmer.run(logged, swap={"heater": "long.csv"}).figures["end"] == pytest.approx(310)


def test_a_namesake_of_another_dimension_is_shown_as_such():
    twin = STORE.but(attributes=units(capacity="kg", heat_in="W", T="K"))
    binding = Binding(load("base.toml", swap={"store": twin.build()}))
    statuses = {one.original.name: one.status for one in pairings(binding, "store")}
    assert statuses["capacity"] == "same name, but kg cannot be converted to J/K"
    assert "store.capacity is not kept" in binding.warnings[0]


def test_the_draft_is_a_system_file_that_works(here):
    binding = Binding(load("base.toml", swap={"store": "Vendor.fmu"}, set={"store.leak": 0.5}))
    wiring = wired(write("sub/draft.toml", draft_mapping(binding, here / "base.toml", here / "sub")))
    assert set(links(wiring)) == {"store.Q_out", "sensor.u"}
    assert (values(wiring, "store")["C"], values(wiring, "store")["leak"]) == (2, 0.5)


def test_undoing_a_swap_keeps_later_values():
    binding = Binding(load("swap.toml", set={"store.capacity": 4000, "store.leak": 1}))
    assert values(bind(before_swaps(binding, ["store"])), "store") == {"capacity": 4000}
