# RACE=1 runs the tests, and the binary that they drive, under the race detector.
# RUN=pattern picks tests or benchmarks by name.
TEST_FLAGS := $(if $(RACE),-race) $(if $(RUN),-run '$(RUN)')
LINTER := bin/golangci-lint

.PHONY: build demo test test-real bench lint

build:
	go build -o bin/permsync ./cmd/permsync

demo: build
	@bin/permsync demo

# More packages run at once than there may be cores, since many wait on timers.
test:
	go test $(TEST_FLAGS) -p 4 -timeout 20m ./e2e/... ./...

# Tests against real servers, and the long ones. They install what they need, and fail where they would skip.
test-real:
	go test -tags real -v -count 1 -p 3 -timeout 40m $(if $(RUN),-run '$(RUN)') ./e2e/real/... ./e2e/keycloak

bench:
	go test -tags bench -count 1 -timeout 60m -run '^$$' -bench '$(or $(RUN),.)' -benchtime 1x ./e2e/bench \
		-latency $(or $(LATENCY),50ms) -soak $(or $(SOAK),10m)

lint: $(LINTER)
	go vet -tags real,bench ./... ./e2e/...
	$(LINTER) run ./... ./e2e/...

$(LINTER): tools/lint/go.mod tools/lint/go.sum
	GOWORK=off go build -C tools/lint -o ../../$@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint

include deploy/deploy.mk
