"""Compare the plants with their papers: `python -m tools.validate [PLANT…] [--markdown]`."""

import argparse
import pkgutil
import sys
from importlib import import_module

from cosimmer.cli.console import format_number, print_table
from tools import validation

HEADER = ("case", "quantity", "published", "ours", "difference", "allowed", "basis", "met", "note")


def row(target: validation.Target) -> tuple[object, ...]:
    numbers = (target.published, target.ours, target.ours - target.published, target.tolerance)
    verdict = "yes" if target.met else "NO"
    return (target.case, target.quantity, *map(float, numbers), target.basis, verdict, target.note)


def main() -> int:
    plants = [module.name for module in pkgutil.iter_modules(validation.__path__) if module.name[0] != "_"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", nargs="*", metavar="PLANT", help=", ".join(plants))
    parser.add_argument("--markdown", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.plants) - set(plants):
        parser.error(f"no such plant: {', '.join(sorted(unknown))}")
    missed = 0
    for plant in arguments.plants or plants:
        targets = list(import_module(f"tools.validation.{plant}").targets())
        met = sum(target.met for target in targets)
        missed += len(targets) - met
        title = f"{plant}: {met} of {len(targets)} targets met"
        if arguments.markdown:
            print(f"{title}\n")
            for cells in [HEADER, ["---"] * len(HEADER), *map(row, targets)]:
                print(
                    "|", " | ".join(format_number(c) if isinstance(c, float) else str(c) for c in cells), "|"
                )
        else:
            print_table(HEADER, map(row, targets), title)
        print(flush=True)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
