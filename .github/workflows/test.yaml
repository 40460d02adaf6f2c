name: test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false}
      - uses: actions/setup-go@v6
        with: {go-version-file: go.mod, cache-dependency-path: "**/go.sum"}
      - run: .ci/run
      - run: make lint-workflows

  stack:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false}
      - run: make up-sandbox
      - run: docker compose -f deploy/compose.yaml run --rm cli doctor
      - run: docker compose -f deploy/compose.yaml run --rm cli audit verify
      - if: failure()
        run: docker compose -f deploy/compose.yaml --profile sandbox logs --tail 100
