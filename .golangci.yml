version: "2"
linters:
  default: standard
  enable:
    - errorlint
    - unconvert
  settings:
    staticcheck:
      dot-import-whitelist:
        - github.com/onsi/gomega
formatters:
  enable:
    - gofmt
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
run:
  build-tags: [gpiosim, interop]
  allow-parallel-runners: true
