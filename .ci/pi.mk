.PHONY: test-gpio dist test-arm

test-gpio: ## Run the Pi bench on a real kernel's GPIO, under QEMU
	.ci/test-gpio

dist: ## Build Linux binaries and .deb packages in dist/
	.ci/dist

test-arm: dist ## Run the demo from both ARM packages, and the Pi bench's tests in 32 bits, under qemu-user
	.ci/test-arm
