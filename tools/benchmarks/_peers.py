"""Other masters on a wiring's FMUs, with a fixed step. Each returns its stepping time and its record."""

import copy
import ctypes
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import fmpy
import numpy as np
from fmpy.container_fmu.cli import create_container_fmu
from fmpy.container_fmu.config import Component, Configuration, Connection
from fmpy.fmi2 import FMU2Slave
from fmpy.model_description import CoSimulation, ModelDescription, ModelVariable

from cosimmer.fmi.archive import unpack
from cosimmer.fmi.opening import open_unit
from cosimmer.master.plan import make_plan
from cosimmer.system.wiring import Pin, Wiring

_TYPES = {"real": "Real", "integer": "Integer", "boolean": "Boolean", "string": "String"}
_START_UP_PASSES = 3


class Timed(NamedTuple):
    seconds: float
    signals: dict[str, np.ndarray]
    """By column name, after each step; the fmpy loop gives the start values too."""


def _instantiate(folder: Path, name: str, values: dict) -> FMU2Slave:
    """Leaves it in initialisation mode."""
    description = fmpy.read_model_description(folder, validate=False)
    identifier = description.coSimulation.modelIdentifier
    fmu = FMU2Slave(
        guid=description.guid, unzipDirectory=str(folder), modelIdentifier=identifier, instanceName=name
    )
    fmu.instantiate()
    fmu.setupExperiment(startTime=0.0)
    for variable in description.modelVariables:
        if variable.name in values:
            getattr(fmu, f"set{variable.type}")([variable.valueReference], [values[variable.name]])
    fmu.enterInitializationMode()
    return fmu


def fmpy_loop(wiring: Wiring, step: float, steps: int, record: bool = True) -> Timed:
    """Gauss-Seidel in Cosimmer's order, with one set and one get per FMU and type."""
    instances = {instance.name: instance for instance in wiring.instances}
    slots: dict[Pin, int] = {}
    values: list[float] = []
    units = []
    for name in make_plan(wiring).order:
        model = instances[name].model
        fmu = _instantiate(unpack(model.path, model.checksum), name, dict(instances[name].values))
        pins = dict.fromkeys(column.pin for column in wiring.columns if column.pin.component == name)
        getters = []
        for kind in ("real", "integer", "boolean"):
            if chosen := [pin for pin in pins if pin.variable.kind == kind]:
                get, references = (
                    getattr(fmu, f"get{_TYPES[kind]}"),
                    [pin.variable.reference for pin in chosen],
                )
                getters.append((get, references, slice(len(values), len(values) + len(chosen))))
                slots |= {pin: len(values) + index for index, pin in enumerate(chosen)}
                values += get(references)
        units.append((fmu, [], getters))
    for fmu, setters, _ in units:
        for kind in ("real", "integer", "boolean"):
            into = (fmu.instanceName, kind)
            if links := [k for k in wiring.links if (k.target.component, k.target.variable.kind) == into]:
                sources = [
                    (slots[k.source], k.factor, k.offset) if kind == "real" else (slots[k.source], 1, 0)
                    for k in links
                ]
                setters.append(
                    (
                        getattr(fmu, f"set{_TYPES[kind]}"),
                        [k.target.variable.reference for k in links],
                        sources,
                    )
                )

    for _, setters, getters in units * _START_UP_PASSES:
        for put, references, sources in setters:
            put(references, [factor * values[slot] + offset for slot, factor, offset in sources])
        for get, references, place in getters:
            values[place] = get(references)
    for fmu, _, _ in units:
        fmu.exitInitializationMode()

    rows = [values.copy()]
    began = time.perf_counter()
    for count in range(steps):
        for fmu, setters, getters in units:
            for put, references, sources in setters:
                put(references, [factor * values[slot] + offset for slot, factor, offset in sources])
            fmu.doStep(count * step, step)
            for get, references, place in getters:
                values[place] = get(references)
        if record:
            rows.append(values.copy())
    seconds = time.perf_counter() - began
    for fmu, _, _ in units:
        fmu.fmi2FreeInstance(fmu.component)
    table = np.array(rows if record else [values])
    columns = [column for column in wiring.columns if column.pin in slots]
    return Timed(seconds, {c.name: c.factor * table[:, slots[c.pin]] + c.offset for c in columns})


def libcosim(wiring: Wiring, step: float, steps: int, record: bool = True) -> Timed:
    from libcosimpy.CosimEnums import CosimVariableType
    from libcosimpy.CosimExecution import CosimExecution
    from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
    from libcosimpy.CosimObserver import CosimObserver
    from libcosimpy.CosimSlave import CosimLocalSlave

    log_output_level(CosimLogLevel.ERROR)
    execution = CosimExecution.from_step_size(round(step * 1e9))
    slaves = {
        i.name: CosimLocalSlave(fmu_path=str(i.model.path), instance_name=i.name) for i in wiring.instances
    }
    index = {name: execution.add_local_slave(slave) for name, slave in slaves.items()}

    def address(pin: Pin) -> tuple[int, int]:
        return index[pin.component], pin.variable.reference

    for instance in wiring.instances:
        for name, value in instance.values.items():
            execution.real_initial_value(
                index[instance.name], instance.model.variables[name].reference, value
            )
    for link in wiring.links:
        execution.connect_real_variables(*address(link.source), *address(link.target))
    shown = {column.name: address(column.pin) for column in wiring.columns if column.shown}
    observer = CosimObserver.create_time_series(steps + 1)
    if record:
        execution.add_observer(observer)
        for place in shown.values():
            observer.start_time_series(*place, CosimVariableType.REAL)
    execution.step(1)  # which also initialises
    began = time.perf_counter()
    if not execution.step(steps - 1):
        raise RuntimeError("libcosim failed")
    seconds = time.perf_counter() - began
    samples = {
        name: observer.time_series_real_samples(*place, 1, steps) for name, place in shown.items() if record
    }
    return Timed(seconds, {name: np.array(series[2]) for name, series in samples.items()})


@contextmanager
def _container(wiring: Wiring, step: float) -> Iterator[tuple[FMU2Slave, list[str]]]:
    parts = {
        i.name: Component(i.name, i.model.path, fmpy.read_model_description(i.model.path))
        for i in wiring.instances
    }

    def inner(component: str, name: str) -> ModelVariable:
        variable = copy.copy(
            next(v for v in parts[component].modelDescription.modelVariables if v.name == name)
        )
        variable.type = "Float64"
        return variable

    shown = [column for column in wiring.columns if column.shown]
    mappings = {
        ModelVariable(name=c.name, type="Real", causality="local"): [
            (parts[c.pin.component], inner(c.pin.component, c.pin.variable.name))
        ]
        for c in shown
    }
    clock = ModelVariable(name="time", type="Real", causality="independent", variability="continuous")
    description = ModelDescription(
        fmiVersion="2.0",
        modelName="Container",
        instantiationToken="container",
        coSimulation=CoSimulation(modelIdentifier="container_fmu", fixedInternalStepSize=step),
        modelVariables=[clock, *mappings],
    )
    connections = [
        Connection(
            parts[k.source.component],
            [inner(k.source.component, k.source.variable.name)],
            parts[k.target.component],
            [inner(k.target.component, k.target.variable.name)],
        )
        for k in wiring.links
    ]
    with TemporaryDirectory() as folder:
        inside = Path(folder, "container")
        inside.mkdir()
        configuration = Configuration(False, description, list(parts.values()), connections, mappings)
        create_container_fmu(configuration, inside, Path(folder, "container.fmu"))
        fmu = _instantiate(inside, "container", {})
        fmu.exitInitializationMode()
        yield fmu, [column.name for column in shown]
        fmu.fmi2FreeInstance(fmu.component)


def container(wiring: Wiring, step: float, steps: int, record: bool = True, stride: int = 1) -> Timed:
    """FMPy's container FMU, with the FMUs' own start values. Its host records every `stride` steps."""
    stride = stride if record else steps
    with _container(wiring, step) as (fmu, names):
        references = list(range(1, len(names) + 1))
        rows = []
        began = time.perf_counter()
        for count in range(0, steps, stride):
            fmu.doStep(count * step, stride * step)
            rows.append(fmu.getReal(references))
        seconds = time.perf_counter() - began
    return Timed(seconds, dict(zip(names, np.array(rows).T, strict=True)))


_C_LOOP = """
typedef int (*Transfer)(void *, const unsigned *, unsigned long, double *);
typedef int (*Step)(void *, double, double, int);
int ring(long count, void **units, Transfer *set, Step *step, Transfer *get, unsigned in, unsigned out,
         double *y, double h, long steps) {
    for (long n = 0; n < steps; n++)
        for (long i = 0; i < count; i++)
            if (set[i](units[i], &in, 1, &y[i ? i - 1 : count - 1]) || step[i](units[i], n * h, h, 1)
                || get[i](units[i], &out, 1, &y[i])) return 1;
    return 0;
}
"""


def c_loop(wiring: Wiring, step: float, steps: int) -> Timed:
    """The limit for a ring: nothing but the three calls."""
    units = [open_unit(i.name, i.model, lambda level, message: None) for i in wiring.instances]
    for unit, instance in zip(units, wiring.instances, strict=True):
        unit.begin(0.0, step * steps, None, instance.values)
        unit.end_initialization()
    calls = [unit.native_calls() for unit in units]
    tables = [np.array([c.instance for c in calls])]
    tables += [np.array([c.functions[name] for c in calls]) for name in ("SetReal", "DoStep", "GetReal")]
    values, link = np.zeros(len(units)), wiring.links[0]
    with TemporaryDirectory() as folder:
        library = Path(folder, "loop.so")
        subprocess.run(
            ["cc", "-O2", "-shared", "-fPIC", "-o", library, "-xc", "-"], input=_C_LOOP.encode(), check=True
        )
        ring = ctypes.PyDLL(str(library)).ring  # keeps the GIL, which Python FMUs would take at each call
    references = link.target.variable.reference, link.source.variable.reference
    arguments = (*(table.ctypes for table in tables), *references, values.ctypes, ctypes.c_double(step))
    began = time.perf_counter()
    if ring(ctypes.c_long(len(units)), *arguments, ctypes.c_long(steps)):
        raise RuntimeError("the C loop failed")
    seconds = time.perf_counter() - began
    for unit in units:
        unit.close()
    return Timed(seconds, {})
