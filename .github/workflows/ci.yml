name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the compatibility check reads earlier releases
      - uses: actions/setup-python@v5
        with:
          python-version: | # the last is `python3`
            3.14
            3.11
      - run: .ci/run
