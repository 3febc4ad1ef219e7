name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    # As root on Debian, where .ci/run can install what it lacks.
    container: python:3.11-bookworm
    timeout-minutes: 60
    env:
      HAG_NO_SHARED_DATA: "1" # the real graphs are not in the repository
      TORCH_OPTIONS: --index-url https://download.pytorch.org/whl/cpu # PyPI's build brings CUDA
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the install checks clone this checkout
      - run: git config --global --add safe.directory '*'
      - run: .ci/run
