.PHONY: test-interop-psrt-suite

test-interop-psrt-suite: ## Run the PSRT suites on its authors' server and Python client
	go test -count 1 -tags interop -run TestInteropPSRT -v ./rig/internal/cli
