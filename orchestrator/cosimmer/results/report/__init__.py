"""Offline HTML pages: the report of a run, and the parts that every page shares."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cosimmer.results.result import Result


def write_report(result: "Result", path: Path) -> None:
    # Pages that use only the shared parts need none of this.
    from cosimmer.results.report.digest import digest_of
    from cosimmer.results.report.run_page import write_run_page

    write_run_page(digest_of(result), Path(path))
