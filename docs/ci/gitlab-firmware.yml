# Certifies AVR firmware in the emulator, on a hosted runner. Copy it to .gitlab-ci.yml.
certify:
  image: golang:1.26-bookworm
  timeout: 20 minutes
  variables:
    GIT_SUBMODULE_STRATEGY: normal
  script:
    - apt-get update
    - apt-get install -y --no-install-recommends gcc libc6-dev libsimavr-dev gcc-avr avr-libc make
    - go build -C tools/wirecert -o "$CI_PROJECT_DIR/wirecert" ./rig/wirecert
    - make -C firmware
    # WIRECERT_KEY is optional: a protected CI/CD variable of the type File.
    - ./wirecert certify firmware/node.toml --seed 1 --out results ${WIRECERT_KEY:+--key "$WIRECERT_KEY"}
  artifacts:
    when: always
    paths: [results]
    reports:
      junit: results/junit.xml
