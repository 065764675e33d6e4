name: check

on: [push, pull_request]

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-24.04
    container:
      image: debian:12
      # Lets setarch turn off address randomisation, which recent hosts have too much of for
      # clang 14's sanitizers.
      options: --security-opt seccomp=unconfined
    timeout-minutes: 90
    steps:
      - run: apt-get update -qq && apt-get install -y -qq --no-install-recommends bzip2 ca-certificates git
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - uses: mamba-org/setup-micromamba@v2 # ci/lint gets ruff and actionlint through it
      - run: setarch -R ci/check
      - if: failure()
        uses: actions/upload-artifact@v4
        with:
          name: findings
          path: build/fuzz-findings
          if-no-files-found: ignore
