# Certifies many boards on many Raspberry Pis. Copy it to .gitlab-ci.yml.
# Each Pi is a runner with the shell executor, concurrent = 1, and a tag for the board that is wired to it.
certify:
  rules:
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  parallel:
    matrix:
      - { DEVICE: lamp, BOARD: uno }
      - { DEVICE: switch, BOARD: uno }
      - { DEVICE: clock, BOARD: mega }
  tags: [$BOARD]
  timeout: 30 minutes
  variables:
    WIRECERT_BENCH: /etc/wirecert/bench.toml
  script:
    - ./flash "$DEVICE"
    - wirecert certify "devices/$DEVICE.toml" --seed 1 --out "results/$DEVICE" --key ~/.wirecert/key
  artifacts:
    when: always
    name: $DEVICE
    paths: [results/$DEVICE]
    reports:
      junit: results/$DEVICE/junit.xml
