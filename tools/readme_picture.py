"""Draw docs/images/casting.png, an excerpt of a real report: `python -m tools.readme_picture`."""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

import cosimmer

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "casting.png"
MOST_BYTES = 150_000
# Leaves the headline figures, the first two plots and the diagram.
EXCERPT = """
    h2, details, footer, .cards + .grid, figure:nth-of-type(n+3), section:nth-of-type(n+4) { display: none }
    header { padding-top: 18px }
    section { padding: 14px 0 0 }
    .cards { margin: 0 }
    body { padding-bottom: 14px }
"""


def main() -> None:
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        cosimmer.run("casting", output=folder)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1240, "height": 600})
        page.goto(Path(folder, "report.html").as_uri())
        page.add_style_tag(content=EXCERPT)
        picture = page.screenshot(full_page=True)
    if len(picture) > MOST_BYTES:
        sys.exit(f"The picture takes {len(picture):,} bytes, more than {MOST_BYTES:,}.")
    PICTURE.parent.mkdir(exist_ok=True)
    PICTURE.write_bytes(picture)


if __name__ == "__main__":
    main()
