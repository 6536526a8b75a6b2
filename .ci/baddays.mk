.PHONY: test-baddays test-install test-promises promise

test-baddays: ## Give every protocol every bad day; as root, also a full disk and a silent network
	go test -count=1 -timeout 30m -parallel 12 -run TestBadDays ./rig/internal/cli -baddays $(TESTFLAGS)
	go test -count=1 -run RevivesAHungDevice ./rig/internal/certify -hangs 20

test-install: ## Install the .deb in dist/ and go install the latest commit, outside the checkout, and use each
	.ci/test-install

test-promises: ## Check that the API, commands, IDs and files of earlier releases still work
	go test -count=1 -run 'Released|Stored' ./rig/internal/cli ./harness/pi

promise: ## At a release: add today's API, commands and IDs to what later versions must keep
	go test -count=1 -run Released ./rig/internal/cli -promise
