# A GitHub Actions workflow for a lab's repository: save it as .github/workflows/dry-run.yml.
# Set the repository variable RUNNER_REPOSITORY to the URL of runner's own repository.
name: dry run
on: [push, pull_request]
jobs:
  nightly:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2]
    steps:
      - uses: actions/checkout@v4
      - id: cache
        uses: actions/cache@v4
        with:
          path: ~/.cargo/bin/runner
          key: runner-0.1.0
      - if: steps.cache.outputs.cache-hit != 'true'
        run: cargo install --locked --git "${{ vars.RUNNER_REPOSITORY }}"
      - run: runner validate station.yaml calibration.yaml recipes/*.yaml queues/*.yaml
      - run: runner queue queues/nightly.yaml --dry-run --seed 1 --shard ${{ matrix.shard }}/2
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: reports-${{ matrix.shard }}
          path: |
            runs/*/junit.xml
            runs/*/*.html
