.PHONY: bench-decode test-decode-faults

bench-decode: ## Time decode at 1x and 10x, and beside sigrok-cli on the same VCD
	go test ./rig/internal/cli -run '^$$' -bench '^BenchmarkDecode$$'
	sigrok-cli --version >/dev/null
	go test ./rig/internal/cli -run '^$$' -bench AgainstSigrok -benchtime 3x

test-decode-faults: ## Hold decode and init to every faulty device, not only the usual few
	go test -count=1 ./rig/internal/dissect ./rig/internal/survey -run 'SuiteBlames|WrongMeasurement' -every-fault
