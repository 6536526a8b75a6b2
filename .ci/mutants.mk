.PHONY: mutants mutants-sample

mutants: ## Put every mutant of the serial references before its suite
	go run ./fixtures/internal/mutation

mutants-sample: ## The same for a seeded sample of 200
	go run ./fixtures/internal/mutation -sample 200
