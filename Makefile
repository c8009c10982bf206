FUZZTIME ?= 30s
SEEDS ?= 300
CHAOSTIME ?= 10m
GOLANGCI_LINT ?= golangci-lint

.PHONY: build test rules lint fuzz bench chaos dist

build:
	CGO_ENABLED=0 go build -trimpath -o bin/heatsink ./cmd/heatsink

# -count=1: the test cache cannot see the sources of a binary that a test builds.
# The simulation has one goroutine, and runs twenty times faster without the race detector.
test:
	go test -race -count=1 -parallel 4 ./...
	CGO_ENABLED=0 go test ./replication/internal/engine -run 'Overlapping|HotCopies' -seeds $(SEEDS)

rules:
	CGO_ENABLED=0 go test -count=1 ./replication/internal/engine -run EachRule -take-out-rules

lint:
	@unformatted=$$(gofmt -l .) && test -z "$$unformatted" || { echo "run gofmt on: $$unformatted"; exit 1; }
	go vet ./...
	$(GOLANGCI_LINT) run ./...

# go test fuzzes one target at a time.
fuzz:
	@set -e; for package in $$(go list ./...); do \
		tests=$$(go test -list '^Fuzz' $$package); \
		for target in $$(echo "$$tests" | grep '^Fuzz'); do \
			echo "$$package $$target"; \
			go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) $$package; \
		done; \
	done

bench:
	go run ./bench $(ARGS)

chaos:
	HEATSINK_CHAOS=$(CHAOSTIME) go test -count=1 -timeout 0 -v ./internal/tests/e2e/chaos

dist:
	packaging/dist dist
