GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT := bin/golangci-lint-$(GOLANGCI_LINT_VERSION)
TESTFLAGS ?=
FUZZTIME ?= 10s

.DEFAULT_GOAL := help
.PHONY: help build demo test test-firmware bench-firmware test-gpio dist test-arm test-interop lint bench fuzz docs

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-15s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: ## Build ./wirecert
	CGO_ENABLED=0 go build -o wirecert ./rig/wirecert

demo: build ## Certify the reference devices on the simulated bench, and catch a faulty one
	./wirecert demo

test: ## Run all the tests
	go test -timeout 40m $(TESTFLAGS) ./...

test-firmware: ## Certify the AVR firmware in simavr, and catch faulty builds of it
	CI=true go test -count=1 ./harness/firmware
	go test -count=1 -timeout 40m ./fixtures/firmware -firmware $(TESTFLAGS)

bench-firmware: ## Measure the emulated bench against real time
	go test -run '^$$' -bench . -timeout 40m ./fixtures/firmware -firmware

test-gpio: ## Run the Pi bench on a real kernel's GPIO, under QEMU
	.ci/test-gpio

dist: ## Build Linux binaries and .deb packages in dist/
	.ci/dist

test-arm: dist ## Run the demo from both ARM packages, and the Pi bench's tests in 32 bits, under qemu-user
	.ci/test-arm

test-interop: ## Have nanocat talk to the reference through the proxy (needs nanomsg-utils, and TCP ports 4097 to 4102)
	go test -count 1 -tags interop -run TestInterop -v ./rig/internal/cli

lint: $(GOLANGCI_LINT) ## Check formatting, types, style and the direction of imports
	@unformatted=$$(gofmt -l .) && test -z "$$unformatted" || { echo "not gofmt-clean: $$unformatted"; exit 1; }
	go vet -tags gpiosim,interop ./...
	$(GOLANGCI_LINT) run
	.ci/check-imports

bench: ## Run the benchmarks
	go test -run '^$$' -bench . ./...

fuzz: ## Run each fuzz target for FUZZTIME
	.ci/fuzz $(FUZZTIME)

docs: ## Rewrite the requirement tables in docs/ from the code
	go test ./rig/internal/cli -run TestRequirementTables -update

$(GOLANGCI_LINT):
	GOBIN=$(CURDIR)/bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
	mv bin/golangci-lint $@
