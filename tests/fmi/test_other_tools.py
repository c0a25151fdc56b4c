"""Cosimmer's FMUs in hosts other than Cosimmer."""

import math
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from cosimmer.fmi.description import read_model
from cosimmer.fmi.document import fmpy_folder
from cosimmer_fmus.export import build, components_in

LAG = '''
import numpy as np
from cosimmer_fmus import Component, Input, State

class Lag(Component):
    """dy/dt = u - y."""

    u = Input(1.0, "K", doc="Driving temperature")
    y = State(0.0, "K", output=True, doc="Following temperature")

    def step(self, time, duration):
        self.y += (self.y - self.u) * np.expm1(-duration)
'''
UNDER_LIBCOSIM = """
import sys
from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
from libcosimpy.CosimObserver import CosimObserver
from libcosimpy.CosimSlave import CosimLocalSlave

path, u, y = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
log_output_level(CosimLogLevel.ERROR)
execution = CosimExecution.from_step_size(10**6)
slaves = [CosimLocalSlave(path, name) for name in ("first", "second")]
first, second = map(execution.add_local_slave, slaves)
execution.connect_real_variables(first, y, second, u)
observer = CosimObserver.create_last_value()
assert execution.add_observer(observer) and execution.simulate_until(10**9)
print(*observer.last_real_values(second, [y]))
"""


@pytest.fixture(scope="module")
def lag(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lag")
    (folder / "lag.py").write_text(LAG)
    [source] = components_in(folder / "lag.py")
    model = read_model(build(source, folder))
    return model, [str(model.variables[name].reference) for name in ("u", "y")]


def test_a_plain_c_program_runs_it_in_the_printed_environment(lag, cli, tmp_path):
    model, references = lag
    with zipfile.ZipFile(model.path) as archive:
        archive.extractall(tmp_path)
    source, host = Path(__file__).with_name("host.c"), tmp_path / "host"
    headers = fmpy_folder() / "c-code"
    subprocess.run(["cc", source, "-I", headers, "-o", host, "-rdynamic", "-ldl"], check=True)
    arguments = [host, tmp_path / model.binary, (tmp_path / "resources").as_uri(), model.guid, *references]

    def run_after(lines):
        command = ["/bin/sh", "-c", f'{lines}\nexec "$@"', "sh", *arguments]
        return subprocess.run(command, env={}, capture_output=True, text=True, timeout=120)

    assert "undefined symbol" in run_after("").stderr
    done = run_after(cli("host-env").stdout)
    assert (done.returncode, done.stderr) == (0, "")
    assert float(done.stdout) == pytest.approx(2 - 2 / math.e)


def test_two_run_coupled_under_libcosim(lag, tmp_path):
    model, references = lag
    command = [sys.executable, "-c", UNDER_LIBCOSIM, model.path, *references]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(1 - 2 / math.e, abs=1e-3)
