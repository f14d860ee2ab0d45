import codecs
import locale
import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.skipping import need

BROWSER_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
]

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure():
    """Tests name no encodings, so the default must be UTF-8, here and in the processes that they start."""
    if codecs.lookup(locale.getpreferredencoding(False)).name != "utf-8":
        raise pytest.UsageError("The tests read and write UTF-8. Start them with: python -X utf8 -m pytest")
    if sys.flags.utf8_mode:
        os.environ["PYTHONUTF8"] = "1"


@pytest.fixture(scope="session")
def shared():
    """The folder beside the repository with the public data sets, which we may not redistribute."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    need((folder / "data").is_dir(), "the public data sets in ../shared")
    return folder


@pytest.fixture(scope="module")
def browser():
    executable = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    need(executable, "Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=BROWSER_FLAGS)
        yield browser
        browser.close()
