.PHONY: test-interop-psrt-library bench-psrt

test-interop-psrt-library: ## Run the PSRT reference against its authors' server and Python client
	.ci/psrt-tools
	go test -count 1 -tags interop -run TestInterop -v ./reference/psrt

bench-psrt: ## Measure the PSRT reference server beside psrtd (3 minutes)
	.ci/psrt-tools psrtd
	go run ./reference/psrt/internal/speed $(SPEEDFLAGS)
