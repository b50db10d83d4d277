name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      # Some tests read public data sets: see docs/test-data.md.
      - name: Fetch the test data
        if: vars.SHOAL_TEST_DATA_URL != ''
        env:
          URL: ${{ vars.SHOAL_TEST_DATA_URL }}
        run: |
          mkdir "$RUNNER_TEMP/data"
          curl --fail --silent --show-error --location "$URL" | tar -xz -C "$RUNNER_TEMP/data"
      # Network namespaces and Slurm need root.
      - name: Run every check
        run: sudo env "PATH=$PATH" "SHOAL_TEST_DATA=$RUNNER_TEMP/data" .ci/run
