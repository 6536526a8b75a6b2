GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT := bin/golangci-lint-$(GOLANGCI_LINT_VERSION)
TESTFLAGS ?=
FUZZTIME ?= 10s

.DEFAULT_GOAL := help
.PHONY: help build demo test lint bench fuzz docs

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-14s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: ## Build ./wirecert
	CGO_ENABLED=0 go build -o wirecert ./rig/wirecert

demo: build ## Certify the reference devices on the simulated bench, and catch a faulty one
	./wirecert demo

test: ## Run all the tests
	go test -timeout 40m $(TESTFLAGS) ./...

lint: $(GOLANGCI_LINT) ## Check formatting, types, style and the direction of imports
	@unformatted=$$(gofmt -l .) && test -z "$$unformatted" || { echo "not gofmt-clean: $$unformatted"; exit 1; }
	go vet ./...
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
