name: nightly

on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  nightly:
    name: ${{ matrix.name }}
    runs-on: ubuntu-24.04
    container:
      image: debian:12
      options: --security-opt seccomp=unconfined # for setarch, as in check.yml
    timeout-minutes: 300
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: fuzz, command: ci/fuzz 7200 }
          - { name: proofs, command: ci/prove --fresh }
          - { name: explore, command: ci/explore --deep }
          - { name: memory orders, command: ci/explore --weaken '*' }
          - { name: coverage, command: ci/coverage }
          - { name: mutate, command: ci/mutate }
          - { name: platforms, command: ci/platforms }
          - { name: heavy tests, command: ci/check nightly }
          - { name: broad run, command: ci/soak broad }
          - { name: checked copies, command: ci/soak broad --bounds --preset default }
    steps:
      - run: apt-get update -qq && apt-get install -y -qq --no-install-recommends ca-certificates git
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      # Each night starts from what the last one found, and saves under a new key.
      - if: matrix.name == 'fuzz'
        uses: actions/cache@v4
        with:
          path: build/fuzz-corpus
          key: fuzz-corpus-${{ github.run_id }}
          restore-keys: fuzz-corpus-
      - run: setarch -R ${{ matrix.command }}
      - if: always() && matrix.name == 'fuzz'
        uses: actions/upload-artifact@v4
        with:
          name: fuzzing
          path: |
            build/fuzz-corpus
            build/fuzz-findings
