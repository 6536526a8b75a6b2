.PHONY: test-interop

test-interop: ## Have nanocat talk to the reference through the proxy (needs nanomsg-utils, and TCP ports 4097 to 4102)
	go test -count 1 -tags interop -run TestInterop -v ./rig/internal/cli
