name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run

  windows:
    runs-on: windows-latest
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install --constraint .ci/constraints.txt --editable ".[test]"
      - name: A whole experiment, in the system's own code page
        run: |
          daq demo --no-browser --out "$RUNNER_TEMP/demo"
          daq verify "$RUNNER_TEMP/demo"
          daq report "$RUNNER_TEMP/demo"
      # Without CI, the tests that need Mosquitto or Chromium skip. All read their files as UTF-8.
      - run: CI= PYTHONUTF8=1 python -m pytest -n 4
