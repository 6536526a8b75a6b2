# Certifies many boards on many Raspberry Pis. Copy it to .github/workflows/.
# Each Pi is a self-hosted runner, with a label for the board that is wired to it.
name: Certify boards
on: # not pull_request: that would let a fork run its code on the Pis
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  certify:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { device: lamp, board: uno }
          - { device: switch, board: uno }
          - { device: clock, board: mega }
    name: ${{ matrix.device }}
    runs-on: [self-hosted, "${{ matrix.board }}"]
    timeout-minutes: 30
    env:
      DEVICE: ${{ matrix.device }}
    steps:
      - uses: actions/checkout@v5

      - name: Flash the board
        run: ./flash "$DEVICE"

      - name: Certify
        run: wirecert certify "devices/$DEVICE.toml" --seed 1 --out "results/$DEVICE" --key ~/.wirecert/key
        env:
          WIRECERT_BENCH: /etc/wirecert/bench.toml

      - uses: actions/upload-artifact@v5
        if: always()
        with:
          name: ${{ matrix.device }}
          path: results/${{ matrix.device }}
