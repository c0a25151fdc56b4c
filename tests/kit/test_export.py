"""pythonfmu's traps, and what a user's own component may get wrong."""

import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

import cosimmer
from cosimmer_fmus import export
from tests.support.driving import driven

HEADER = "import numpy as np\nfrom cosimmer_fmus import *\n"
TANK = '''
class Tank(Component):
    """Layers that fill one after the other."""

    rate_limit = Parameter(2.0, "kg/s", above=0, doc="Most that it takes")
    inlet = Port(m_flow=Input(1.0, "kg/s", at_least=0, doc="In"), T=Input(20.0, "degC", doc="In"))
    layers = ArrayState("kg")
    fills = State(0, output=True)
    level = Output("kg")
    overflow = Output("kg/s", depends_on=["inlet.m_flow"])

    def start(self, time):
        self.layers = np.zeros(3)

    def step(self, time, duration):
        self.layers[self.fills % 3] += FACTOR * self.inlet.m_flow * duration
        self.fills += 1

    def update(self, time):
        self.level = self.layers.sum()
        self.overflow = max(0.0, self.inlet.m_flow - self.rate_limit)
'''


def write(folder, body, name="model.py"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(HEADER + textwrap.dedent(body), encoding="utf-8")
    return folder / name


def build(folder, body, name="model.py"):
    return export.build(export.find("", write(folder, body, name)), folder)


@pytest.fixture
def tank(tmp_path):
    return build(tmp_path, "FACTOR = 1\n" + TANK)


def test_description_has_units_bounds_and_dependencies(tank):
    assert validate_fmu(str(tank)) == []
    description = fmpy.read_model_description(tank)
    variables = {variable.name: variable for variable in description.modelVariables}
    assert (variables["rate_limit"].unit, variables["rate_limit"].min) == ("kg/s", "0.0")
    depends = {o.variable.name: [v.name for v in o.dependencies] for o in description.outputs}
    assert depends == {"fills": [], "level": [], "overflow": ["inlet.m_flow"]}
    assert [unknown.variable.name for unknown in description.initialUnknowns] == ["level", "overflow"]
    celsius = next(unit.baseUnit for unit in description.unitDefinitions if unit.name == "degC")
    assert (celsius.K, celsius.factor, celsius.offset) == (1, 1.0, 273.15)


def test_equal_module_names_do_not_shadow_each_other(tmp_path):
    fmus = []
    for factor in (1, 2):
        write(tmp_path / str(factor), f"FACTOR = {factor}", "constants.py")
        fmus.append(build(tmp_path / str(factor), "import constants\nFACTOR = constants.FACTOR\n" + TANK))
    with driven(fmus[0]) as first, driven(fmus[1]) as second:
        first.step(1.0)
        second.step(1.0)
        assert (first["level"], second["level"]) == (1.0, 2.0)


def test_many_instances_of_a_bare_subclass(tmp_path):
    write(tmp_path, "FACTOR = 1\n" + TANK, "tank.py")
    fmu = build(tmp_path, "from tank import Tank\nclass Bare(Tank):\n    pass\n", "my model.py")
    search_path = list(sys.path)
    for _ in range(300):
        with driven(fmu) as instance:
            instance.step(2.0)
            assert instance["level"] == 2.0
    assert sys.path == search_path


def test_an_exception_is_a_logged_discard_and_never_fatal(tmp_path, capfd):
    fmu = build(
        tmp_path,
        "class Broken(Component):\n    u = Input(0.0)\n"
        "    def step(self, time, duration):\n        raise KeyError('100%s')",
    )
    for _ in range(20):
        with driven(fmu) as instance, pytest.raises(FMICallException) as caught:
            instance.step(1.0)
        assert caught.value.status == 2
    assert "KeyError: '100%s' (model.py, line 6)" in capfd.readouterr().out


def test_a_plain_fmpy_host_exits_with_its_heap_intact(tank):
    script = "import fmpy, sys; [fmpy.simulate_fmu(sys.argv[1], stop_time=1) for _ in range(3)]"
    # With these, glibc overwrites freed memory, so that a second release cannot go unnoticed.
    strict = os.environ | {"MALLOC_PERTURB_": "1", "GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}
    assert subprocess.run([sys.executable, "-c", script, tank], env=strict).returncode == 0


def test_arrays_roll_back(tank):
    with driven(tank) as instance:
        instance.step(1.0)
        state = instance.fmu.getFMUstate()
        for _ in range(2):
            instance.step(5.0)
            instance.fmu.setFMUstate(state)
            instance.time = 1.0
        instance.step(1.0)
        assert instance["level"] == 2.0


def test_builds_repeat_byte_for_byte(tank, tmp_path):
    assert build(tmp_path / "elsewhere", "FACTOR = 1\n" + TANK).read_bytes() == tank.read_bytes()


def test_cache_is_keyed_by_content_and_mends_itself(tmp_path):
    source = export.find("Tank", write(tmp_path, "FACTOR = 1\n" + TANK))
    first = export.build_cached(source, tmp_path / "cache")
    content = first.read_bytes()
    first.write_bytes(content[:1000])
    assert export.build_cached(source, tmp_path / "cache").read_bytes() == content
    write(tmp_path, "FACTOR = 2\n" + TANK)
    assert export.build_cached(source, tmp_path / "cache") != first


def test_two_processes_may_build_into_one_cache(tmp_path):
    file = write(tmp_path, "FACTOR = 1\n" + TANK)
    script = (
        "import sys, pathlib, hashlib; from cosimmer_fmus import export as e; p = pathlib.Path(sys.argv[1]);"
        "print(hashlib.md5(e.build_cached(e.find('', p), p.parent / 'cache').read_bytes()).hexdigest())"
    )
    with ThreadPoolExecutor() as pool:
        sums = list(pool.map(subprocess.check_output, [[sys.executable, "-c", script, file]] * 3))
    assert len(set(sums)) == 1
    assert [path.name for path in (tmp_path / "cache").rglob("*") if path.is_file()] == ["Tank.fmu"]


def run(file, parameters=None, **settings):
    components = {"part": {"fmu": str(file), "parameters": parameters or {}}}
    return cosimmer.run(cosimmer.System(components=components), **{"stop": 10} | settings)


def test_undeclared_state_is_refused(tmp_path):
    body = """
    class Forgetful(Component):
        y = Output()
        def start(self, time): self.total = 0.0
        def step(self, time, duration): self.total += duration
        def update(self, time): self.y = self.total
    """
    with pytest.raises(cosimmer.SimulationError, match="changed 'total', which is not declared"):
        run(write(tmp_path, body))


def test_a_failure_is_located_in_time_and_told_in_the_components_words(tmp_path):
    body = """
    class Vessel(Component):
        mass = State(3.21, "kg", output=True)
        def step(self, time, duration):
            self.mass -= duration
            if self.mass < 1: self.warn(f"only {self.mass} kg are left")
            if self.mass < 0: raise ComponentError("it ran dry")
    """
    with pytest.raises(
        cosimmer.SimulationError, match=r"part failed at 3\.2(1|0999).* s: it ran dry"
    ) as caught:
        run(write(tmp_path, body))
    assert len(caught.value.result.summary["warnings"]) == 1


def test_parameters_that_start_refuses_are_bad_input(tmp_path):
    body = """
    class Pipe(Component):
        inner = Parameter(1.0, "m")
        def start(self, time):
            if self.inner > 2: raise ComponentError("inner must be below outer")
    """
    with pytest.raises(cosimmer.InputError, match="part: inner must be below outer"):
        run(write(tmp_path, body), {"inner": 3})


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("class A(Component):\n    y = Output(depends_on=['nothing'])", "'nothing', which is not an input"),
        ("class A(Component):\n    y = undefined", "line 4: NameError"),
        ("class A(Component):\n    y = (", "not valid Python"),
        ("x = 1", "defines no subclass"),
    ],
)
def test_faulty_source_is_named(tmp_path, body, message):
    with pytest.raises(export.ExportError, match=message):
        build(tmp_path, body)


@pytest.mark.parametrize("follows_ramps", [True, False])
def test_a_fast_state_is_accurate_with_or_without_the_promise_to_follow_ramps(tmp_path, follows_ramps):
    body = f"""
    class Wave(Component):
        y = Output()
        def update(self, time): self.y = np.sin(time)

    class Sensor(Component):
        follows_ramps = {follows_ramps}
        u = Input(0.0)
        y = State(0.0, output=True)
        def step(self, time, duration):
            for _, part in self.substeps(time, duration, 0.002):
                self.y -= (self.u - self.y) * np.expm1(-part / 0.01)
    """
    file = write(tmp_path, body)
    components = {"wave": {"fmu": f"{file}:Wave"}, "sensor": {"fmu": f"{file}:Sensor"}}
    result = cosimmer.run(cosimmer.System(components=components, connections={"sensor.u": "wave.y"}), stop=3)
    time = result.signals.index.to_numpy()
    exact = (np.sin(time) - 0.01 * np.cos(time) + 0.01 * np.exp(-time / 0.01)) / 1.0001
    assert np.abs(result.signals["sensor.y"] - exact).max() < 1e-3
