name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11", task: oldest }
          - { os: ubuntu-latest, python: "3.13", task: test }
          - { os: macos-latest, python: "3.12", task: test }
          - { os: windows-latest, python: "3.12", task: test }
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python tasks.py ${{ matrix.task }}
