FUZZTIME ?= 30s
SEEDS ?= 300
CHAOSTIME ?= 20m
GOLANGCI_LINT ?= golangci-lint

.PHONY: build test test-all test-real test-simulated rules lint fuzz bench chaos dist

build:
	CGO_ENABLED=0 go build -trimpath -o bin/heatsink ./cmd/heatsink

# The quick run leaves out the benchmarks' own tests, the release check and the packages under
# e2e/. Their tests take minutes, and e2e/web would have to compile a browser driver.
QUICK_PACKAGES = $(shell go list ./... | grep -Ev '/(bench|internal/tests/released|internal/tests/e2e/[^/]+)(/|$$)')

# On a first run most of the time goes on compiling. The flags are in the environment so that
# the binaries which the tests build share the cache, and GOGC speeds up the compiler.
# -count=1: the test cache cannot see the sources of a binary that a test builds.
test: export CGO_ENABLED = 0
test: export GOFLAGS := -trimpath -gcflags=all=-dwarf=false $(shell go env GOFLAGS)
test:
	GOGC=400 go build -o /dev/null ./cmd/heatsink
	@go test -short -vet=off -count=1 -parallel 4 $(QUICK_PACKAGES)

ENGINE = internal/replication/internal/engine

test-all:
	@$(MAKE) --no-print-directory -j2 test-real test-simulated

test-real:
	go test -race -count=1 -parallel 4 -timeout 20m $$(go list ./... | grep -v '/$(ENGINE)$$')

# The engine's tests make up their own time, so they can live on what the others leave of the
# processors. The simulation has one goroutine, and runs twenty times faster without the race detector.
test-simulated:
	nice -n 19 go test -race -count=1 -timeout 30m ./$(ENGINE)
	CGO_ENABLED=0 nice -n 19 go test -timeout 30m ./$(ENGINE) -run 'Overlapping|HotCopies' -seeds $(SEEDS)

rules:
	CGO_ENABLED=0 go test -count=1 ./$(ENGINE) -run EachRule -take-out-rules

lint:
	@unformatted=$$(gofmt -l .) && test -z "$$unformatted" || { echo "run gofmt on: $$unformatted"; exit 1; }
	go vet ./...
	$(GOLANGCI_LINT) run ./...
	go -C examples/embed vet ./...
	cd examples/embed && $(GOLANGCI_LINT) run ./...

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
