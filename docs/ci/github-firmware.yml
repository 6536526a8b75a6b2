# Certifies AVR firmware in the emulator, on a hosted runner. Copy it to .github/workflows/.
name: Certify firmware
on: [push, pull_request]

permissions:
  contents: read

jobs:
  certify:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
        with:
          submodules: true

      - uses: actions/setup-go@v6
        with:
          go-version-file: tools/wirecert/go.mod
          cache-dependency-path: tools/wirecert/go.sum

      - name: Install the compilers and simavr
        run: |
          sudo apt-get update
          sudo apt-get install -y --no-install-recommends gcc libc6-dev libsimavr-dev gcc-avr avr-libc make

      - name: Build wirecert
        run: go build -C tools/wirecert -o "$RUNNER_TEMP/wirecert" ./rig/wirecert

      - name: Build the firmware
        run: make -C firmware

      - name: Certify
        env:
          # Optional. It is empty for a pull request from a fork, whose results are then unsigned.
          SIGNING_KEY: ${{ secrets.WIRECERT_KEY }}
        run: |
          certify=("$RUNNER_TEMP/wirecert" certify firmware/node.toml --seed 1 --out results)
          if [ -n "$SIGNING_KEY" ]; then
            printenv SIGNING_KEY | env -u SIGNING_KEY "${certify[@]}" --key /dev/stdin
          else
            "${certify[@]}"
          fi

      - uses: actions/upload-artifact@v5
        if: always()
        with:
          name: results
          path: results
