ACTIONLINT_VERSION := v1.7.12
ACTIONLINT := bin/actionlint-$(ACTIONLINT_VERSION)
CHECK_JSONSCHEMA := bin/schema-tools/bin/check-jsonschema

.PHONY: test-page test-ci-examples picture

test-page: ## Check report.html in Chromium; SHOTS=/some/folder keeps screenshots and PDFs
	go test -count=1 ./rig/internal/cli -run TestThePageInChromium -browser -shots '$(SHOTS)'

test-ci-examples: $(ACTIONLINT) $(CHECK_JSONSCHEMA) ## Lint the workflows in docs/ci, and run their shell steps
	$(ACTIONLINT) -config-file .ci/actionlint.yaml docs/ci/github-*.yml
	$(CHECK_JSONSCHEMA) --builtin-schema vendor.gitlab-ci docs/ci/gitlab-*.yml
	go test -count=1 -timeout 30m ./rig/internal/cli -run TestTheCIExamples -ci-examples

picture: ## Remake the README's picture of a report (needs Chromium)
	go test -count=1 ./rig/internal/cli -run TestRemakeThePicture -picture '$(CURDIR)/docs/report.png'

$(ACTIONLINT):
	GOBIN=$(CURDIR)/bin go install github.com/rhysd/actionlint/cmd/actionlint@$(ACTIONLINT_VERSION)
	mv bin/actionlint $@

$(CHECK_JSONSCHEMA):
	python3 -m venv bin/schema-tools
	bin/schema-tools/bin/pip install -q check-jsonschema==0.40.0
