"""What a test needs beyond the `test` extra may be missing on a developer's machine, but never in CI."""

import os

import pytest


def require(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
