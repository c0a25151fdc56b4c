"""Compile a Modelica store to an FMU, swap it into the casting plant and show what changes.

Needs `pip install --only-binary :all: rumoca==0.9.13`, and sh, cc and zip.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import rumoca

here, folder = Path(__file__).parent, Path("modelica-store")
rumoca.Session().load(str(here / "Regenerator.mo")).codegen("fmi2").save_all(str(folder))
subprocess.run(["sh", folder / "build.sh"], check=True, stdout=subprocess.DEVNULL)
system = shutil.copy(here / "swap.toml", folder)
subprocess.run([sys.executable, "-m", "cosimmer", "swap", system, "-o", folder / "runs"], check=True)
