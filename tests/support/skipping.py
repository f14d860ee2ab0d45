"""Tests that need something a fresh machine lacks are skipped there, and never in CI.

A CI that cannot have everything, as on other systems or without the public data, sets STEPP_TESTS_MAY_SKIP.
"""

import os

import pytest


def need(available, what):
    if available:
        return
    if os.environ.get("CI", "").lower() == "true" and not os.environ.get("STEPP_TESTS_MAY_SKIP"):
        pytest.fail(f"CI must provide {what}")
    pytest.skip(f"needs {what}")


def need_posix():
    need(os.name == "posix", "POSIX signals, paths and shells")
