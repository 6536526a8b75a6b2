.PHONY: test-firmware bench-firmware

test-firmware: ## Certify the AVR firmware in simavr, and catch faulty builds of it
	CI=true go test -count=1 ./harness/firmware
	go test -count=1 -timeout 40m ./fixtures/firmware -firmware $(TESTFLAGS)

bench-firmware: ## Measure the emulated bench against real time
	go test -run '^$$' -bench . -timeout 40m ./fixtures/firmware -firmware
