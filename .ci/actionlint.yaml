# The labels that the example in docs/ci gives its Pis.
self-hosted-runner:
  labels: [uno, mega]
