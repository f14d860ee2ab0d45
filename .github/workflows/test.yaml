# The tests on the three systems. Those that need Slurm or the public data sets are skipped here, and named.
name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: ubuntu-latest, python: "3.13" }
          - { system: windows-latest, python: "3.12" }
          - { system: macos-latest, python: "3.11" }
    runs-on: ${{ matrix.system }}
    timeout-minutes: 90
    env:
      STEPP_TESTS_MAY_SKIP: "true"
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: requirements.lock
      - run: python -m pip install --requirement requirements.lock --editable .
      - run: python -X utf8 -m pytest --numprocesses 2 --dist loadfile
