import math

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given
from hypothesis import strategies as st

from cosimmer_fmus import ComponentError
from cosimmer_fmus.cycles.simple_steam_cycle import SimpleSteamCycle
from cosimmer_fmus.particles.fluidised_bed_exchanger import FluidisedBedExchanger
from cosimmer_fmus.particles.particle_heater import ParticleHeater
from cosimmer_fmus.particles.particle_load import ParticleLoad
from cosimmer_fmus.particles.particle_mixer import ParticleMixer
from cosimmer_fmus.particles.particle_silo import ParticleSilo
from cosimmer_fmus.particles.particle_splitter import ParticleSplitter
from cosimmer_fmus.particles.particle_steam_generator import ParticleSteamGenerator
from cosimmer_fmus.particles.skip_hoist import SkipHoist
from cosimmer_fmus.physics.calendar import DAY, HOUR
from tests.support.solar_files import started

CP = 1155.0
flows, temperatures = st.floats(0, 300), st.floats(300, 1300)


def fed(kind, m_flow, temperature, **values):
    return started(kind(**{"inlet.m_flow": m_flow, "inlet.T": temperature}, **values))


def advance(component, duration):
    component.step(0.0, duration)
    component.update(duration)
    return component


def test_the_heater_reaches_its_set_point_with_the_wall_of_a_continuous_duct():
    heater = fed(ParticleHeater, 50.0, 473.15, volume=8.0, cells=10_000)
    assert pytest.approx(1023.15) == heater.outlet.T
    assert heater.power == pytest.approx(50 * CP * 550 / 0.99)
    rise_to_wall = 550 / -math.expm1(-400 * 8 * 50 / (50 * CP))
    assert heater.T_wall == pytest.approx(473.15 + rise_to_wall, rel=1e-4)


def test_the_heater_keeps_to_its_power_and_to_its_wall_limit():
    assert fed(ParticleHeater, 50.0, 473.15, power_limit=1e7).power == pytest.approx(1e7, rel=1e-4)
    small = advance(fed(ParticleHeater, 50.0, 473.15, volume=1.0, cells=1), 1.0)
    assert small.T_wall == pytest.approx(1573.15)
    assert pytest.approx(400 * 50 * (1573.15 - small.outlet.T), rel=1e-4) == 50 * CP * (
        small.outlet.T - 473.15
    )
    assert "T_wall_max" in small.told[0]


def test_the_heater_does_not_cool():
    heater = fed(ParticleHeater, 50.0, 1100.0)
    assert (heater.outlet.T, heater.power) == (1100.0, 0)


def test_a_silo_mixes_as_a_stirred_tank():
    bare = {"inner_film": 1e9, "h_surface": 1e-9, "capacity": 1e5, "reserve": 0.0, "outlet.m_flow": 5.0}
    silo = advance(fed(ParticleSilo, 5.0, 500.0, **bare), 1e4)
    assert pytest.approx(500 + 523.15 / math.e, abs=0.7) == silo.outlet.T
    assert silo.content == 5e4


def test_a_silos_side_wall_loses_what_cylindrical_layers_conduct():
    silo = started(ParticleSilo(ends_conduct=False))
    radii = silo.diameter / 2 + np.cumsum([0, 0.1, 0.4, 0.15, 0.3])
    layers = np.log(radii[1:] / radii[:-1]) / [1.4, 0.12, 0.06, 1.4]
    resistance = (0.02 / radii[0] + layers.sum() + 1 / (5 * radii[-1])) / (2 * math.pi * silo.height)
    assert silo.heat_loss == pytest.approx(730 / resistance)
    assert 1.15 < started(ParticleSilo()).heat_loss / silo.heat_loss < 1.3


def test_a_cold_wall_takes_heat_before_any_reaches_the_air():
    cold, warm = (advance(started(ParticleSilo(warm_wall=warm)), 6 * HOUR) for warm in (False, True))
    assert cold.heat_loss < 0.01 * warm.heat_loss
    assert 1023.15 - cold.outlet.T > 10 * (1023.15 - warm.outlet.T) > 0


@given(st.lists(st.tuples(flows, temperatures, flows, st.floats(1e-3, 1000)), min_size=1, max_size=4))
def test_a_silo_conserves_sand_and_heat(spells):
    silo = started(ParticleSilo())
    before = silo.mass.stored, silo.energy.stored
    for silo.inlet.m_flow, silo.inlet.T, silo.outlet.m_flow, duration in spells:
        advance(silo, duration)
    for books, start in zip((silo.mass, silo.energy), before, strict=True):
        assert books.stored == pytest.approx(start + books.received - books.delivered - books.lost, rel=1e-10)
    assert 293 < silo.temperatures.min() <= silo.temperatures.max() <= 1300


@pytest.mark.parametrize(("flow", "cause"), [("inlet.m_flow", "overflows"), ("outlet.m_flow", "drawn empty")])
def test_a_silo_does_not_pass_its_limits(flow, cause):
    with pytest.raises(ComponentError, match=cause):
        advance(started(ParticleSilo(**{flow: 100.0})), DAY)


def test_the_floor_bears_the_particles():
    silo = started(ParticleSilo(level=1.0, reserve=0.0))
    assert silo.floor_pressure == pytest.approx(101_325 + 1560 * 9.81 * silo.height)


def test_the_hoist_lifts_and_cools():
    hoist = fed(SkipHoist, 100.0, 493.15, heat_loss=0.01)
    assert (hoist.power, hoist.outlet.T) == pytest.approx((100 * 9.81 * 72 / 0.8, 491.15))


@given(flows, flows, temperatures, temperatures)
def test_splitting_and_mixing_conserve_sand_and_heat(whole, wanted, first, second):
    splitter = fed(ParticleSplitter, whole, first, branch_flow=wanted)
    straight, aside = splitter.outlet.m_flow, splitter.branch.m_flow
    assert (aside, straight) == (min(wanted, whole), whole - aside)
    mixer = fed(ParticleMixer, straight, first, **{"branch.m_flow": aside, "branch.T": second})
    assert mixer.outlet.m_flow == pytest.approx(whole)
    assert mixer.outlet.T * whole == pytest.approx(straight * first + aside * second, abs=1.01)


def test_a_load_takes_the_heat_above_its_feed():
    load = fed(ParticleLoad, 20.0, 1298.15)
    assert (load.heat, load.outlet.T, load.supply.T) == pytest.approx((20 * CP * 1000, 298.15, 1298.15))


def test_the_bed_meets_its_design_point():
    bed = started(FluidisedBedExchanger())
    bed.inlet.m_flow, bed.air.m_flow = 14.087e6 / (CP * 100), bed.design_air_flow
    bed.update(0.0)
    assert (bed.supply.T, bed.outlet.T, bed.heat) == pytest.approx((573.15, 493.15, 14.087e6), rel=1e-6)
    cyclones = 8 * (bed.air.m_flow / 0.32) ** 2 / (2 * PropsSI("D", "T", 573.15, "P", 1.5e6, "Air"))
    assert 1.5e6 - bed.supply.p == pytest.approx(1560 * 9.81 + cyclones + 5500, rel=1e-4)


@pytest.fixture(scope="module")
def bed():
    return started(FluidisedBedExchanger(ua=3e5))


@given(st.floats(0.1, 300), temperatures, st.floats(0.1, 100))
def test_the_bed_obeys_both_laws(bed, sand, temperature, air):
    bed.inlet.m_flow, bed.inlet.T, bed.air.m_flow, bed.air.T = sand, temperature, air, 299.0
    bed.update(0.0)
    assert 298.99 < min(bed.outlet.T, bed.supply.T) <= max(bed.outlet.T, bed.supply.T) < temperature + 0.01
    intake, supply = PropsSI("H", "T", [299.0, bed.supply.T], "P", 1.5e6, "Air")
    assert (supply - intake) == pytest.approx(sand * CP * (temperature - bed.outlet.T) / air, abs=5)


@pytest.mark.parametrize(
    ("kind", "design", "cause"),
    [
        (FluidisedBedExchanger, {"T_hot": 573.15}, "T_hot must be above T_supply"),
        (ParticleSteamGenerator, {"T_steam": 400.0}, "water boils at 454.5 K"),
        (
            ParticleSteamGenerator,
            {"pressure": 1e7, "T_steam": 700.0, "T_hot": 750.0, "T_cold": 320.0},
            "colder than the water",
        ),
    ],
)
def test_an_impossible_design_is_refused(kind, design, cause):
    with pytest.raises(ComponentError, match=cause):
        started(kind(**design))


@pytest.fixture(scope="module")
def generator():
    return started(ParticleSteamGenerator())


def test_the_steam_generator_meets_its_design_point():
    generator = fed(ParticleSteamGenerator, 18e6 / (CP * 550), 1023.15)
    assert pytest.approx((533.15, 473.15), abs=0.01) == (generator.supply.T, generator.outlet.T)
    assert generator.supply.m_flow == pytest.approx(6.3, rel=1e-3)
    assert generator.riser_quality == pytest.approx(1 / 5)


@given(st.floats(0.1, 100), st.floats(460, 1250))
def test_the_steam_takes_what_the_particles_give(generator, sand, temperature):
    generator.inlet.m_flow, generator.inlet.T = sand, temperature
    generator.update(0.0)
    steam = generator.supply
    assert 298.14 < generator.outlet.T < temperature
    assert 454.4 < steam.T <= temperature + 1e-6
    feed, supply = PropsSI("H", "T", [298.15, steam.T + 1e-3], "P", 1.034e6, "Water")
    given_up = sand * CP * (temperature - generator.outlet.T)
    assert steam.m_flow * (supply - feed) == pytest.approx(given_up, rel=1e-4)


def test_particles_below_boiling_raise_no_steam():
    generator = fed(ParticleSteamGenerator, 30.0, 440.0)
    assert (generator.supply.m_flow, generator.outlet.T) == (0, 440.0)


def test_the_steam_cycle_is_rankines():
    cycle = started(SimpleSteamCycle(share=0.5))
    entropy = PropsSI("S", "H", 2.946e6, "P", 1.517e6, "Water")
    turbine = 0.8 * (2.946e6 - PropsSI("H", "S", entropy, "P", 1e4, "Water"))
    pump = 1.507e6 / PropsSI("D", "Q", 0, "P", 1e4, "Water") / 0.75
    assert (cycle.power, cycle.process_flow) == pytest.approx((6.3 * (turbine - pump), 6.3), rel=1e-4)
