name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm # .ci/run installs Debian's packages
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - name: Trust the checkout, which belongs to a user outside the container
        run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: make test-data
      - run: .ci/run

  lowest-versions:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - run: make test-lowest
