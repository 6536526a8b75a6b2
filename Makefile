GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT := bin/golangci-lint-$(GOLANGCI_LINT_VERSION)
ACTIONLINT_VERSION := v1.7.12
ACTIONLINT := bin/actionlint-$(ACTIONLINT_VERSION)
CHECK_JSONSCHEMA := bin/schema-tools/bin/check-jsonschema
TESTFLAGS ?=
FUZZTIME ?= 10s
export FAULT_SEEDS ?= 20
export LEGAL_SEEDS ?= 1000
export PSRT_LEGAL_SEEDS ?= 20
export LIVE_RUNS ?= 20

.DEFAULT_GOAL := help
.PHONY: help build demo test lint fuzz docs picture dist promise \
	prove prove-short mutants \
	test-firmware test-gpio test-arm test-interop test-baddays test-capture test-page test-ci-examples test-install \
	bench bench-firmware bench-decode bench-psrt

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-17s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: ## Build ./wirecert
	CGO_ENABLED=0 go build -o wirecert ./rig/wirecert

demo: build ## Certify the reference devices, and catch a faulty one
	./wirecert demo

test: ## Run all the tests that need only Go
	go test -timeout 60m $(TESTFLAGS) ./...

lint: $(GOLANGCI_LINT) ## Check formatting, types, style and the direction of imports
	@unformatted=$$(gofmt -l .) && test -z "$$unformatted" || { echo "not gofmt-clean: $$unformatted"; exit 1; }
	go vet -tags gpiosim,interop ./...
	$(GOLANGCI_LINT) run
	.ci/check-imports

fuzz: ## Run each fuzz target for FUZZTIME
	.ci/fuzz $(FUZZTIME)

docs: ## Rewrite the requirement tables in docs/ from the code
	go test ./rig/internal/cli -run TestRequirementTables -update

picture: ## Remake the README's picture of a report (needs Chromium)
	go test -count=1 ./rig/internal/cli -run TestRemakeThePicture -picture '$(CURDIR)/docs/report.png'

dist: ## Build Linux binaries and .deb packages in dist/
	.ci/dist

promise: ## At a release: add today's API, commands and IDs to what later versions must keep
	go test -count=1 -run Released ./rig/internal/cli -promise

prove: ## Test the tester: faults caught, false alarms, mutants (about two hours)
	.ci/prove faults legal load
	$(MAKE) mutants

prove-short: ## The same on a few seeds and a sample of the mutants
	FIRST_SEED=2 FAULT_SEEDS=2 LEGAL_SEEDS=5 PSRT_LEGAL_SEEDS=1 .ci/prove faults legal
	LIVE_RUNS=2 .ci/prove load
	go run ./fixtures/internal/mutation -sample 200

mutants: ## Put every mutant of the serial references before its suite
	go run ./fixtures/internal/mutation

test-firmware: ## Certify the AVR firmware in simavr, and catch faulty builds of it
	CI=true go test -count=1 ./harness/firmware
	go test -count=1 -timeout 40m ./fixtures/firmware -firmware $(TESTFLAGS)

test-gpio: ## Run the Pi bench on a real kernel's GPIO, under QEMU
	.ci/test-gpio

test-arm: dist ## Run the demo from both ARM packages, and the Pi bench's tests in 32 bits, under qemu-user
	.ci/test-arm

test-interop: ## Talk to nanocat (on TCP ports 4097 to 4102), and to the PSRT authors' server and client
	.ci/psrt-tools
	go test -count=1 -p 1 -tags interop -run TestInterop -v ./reference/psrt ./rig/internal/cli

test-baddays: ## Give every protocol every bad day; as root, also a full disk and a silent network
	go test -count=1 -timeout 30m -parallel 12 -run TestBadDays ./rig/internal/cli -baddays $(TESTFLAGS)
	go test -count=1 -run RevivesAHungDevice ./rig/internal/certify -hangs 20

test-capture: ## Hold decode and init to every faulty device, not only the usual few
	go test -count=1 -timeout 30m ./rig/internal/dissect ./rig/internal/survey -run 'SuiteBlames|WrongMeasurement' -every-fault

test-page: ## Check report.html in Chromium; SHOTS=/some/folder keeps screenshots and PDFs
	go test -count=1 -timeout 30m ./rig/internal/cli -run TestThePageInChromium -browser -shots '$(SHOTS)'

test-ci-examples: $(ACTIONLINT) $(CHECK_JSONSCHEMA) ## Lint the workflows in docs/ci, and run their shell steps
	$(ACTIONLINT) -config-file .ci/actionlint.yaml docs/ci/github-*.yml
	$(CHECK_JSONSCHEMA) --builtin-schema vendor.gitlab-ci docs/ci/gitlab-*.yml
	go test -count=1 -timeout 30m ./rig/internal/cli -run TestTheCIExamples -ci-examples

test-install: dist ## Install the .deb, and go install the latest commit, outside the checkout, and use each
	.ci/test-install

bench: ## Run the benchmarks, one package at a time (10 minutes)
	go test -p 1 -timeout 40m -run '^$$' -bench . ./...

bench-firmware: ## Measure the emulated bench against real time
	go test -run '^$$' -bench . -timeout 40m ./fixtures/firmware -firmware

bench-decode: ## Time decode at 1x and 10x, and beside sigrok-cli on the same VCD
	go test ./rig/internal/cli -run '^$$' -bench '^BenchmarkDecode$$'
	sigrok-cli --version >/dev/null
	go test ./rig/internal/cli -run '^$$' -bench AgainstSigrok -benchtime 3x

bench-psrt: ## Measure the PSRT reference server beside psrtd (3 minutes)
	.ci/psrt-tools psrtd
	go run ./reference/psrt/internal/speed $(SPEEDFLAGS)

$(GOLANGCI_LINT):
	GOBIN=$(CURDIR)/bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
	mv bin/golangci-lint $@

$(ACTIONLINT):
	GOBIN=$(CURDIR)/bin go install github.com/rhysd/actionlint/cmd/actionlint@$(ACTIONLINT_VERSION)
	mv bin/actionlint $@

$(CHECK_JSONSCHEMA):
	python3 -m venv bin/schema-tools
	bin/schema-tools/bin/pip install -q check-jsonschema==0.40.0
