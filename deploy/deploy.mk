# The compose stack and releases. The top Makefile includes this.
.PHONY: secrets up up-sandbox dist lint-workflows

COMPOSE := docker compose -f deploy/compose.yaml

up: secrets
	PERMSYNC_STACK=production $(COMPOSE) build
	PERMSYNC_STACK=production $(COMPOSE) up --detach --wait

up-sandbox: secrets
	PERMSYNC_STACK=sandbox $(COMPOSE) build
	PERMSYNC_STACK=sandbox $(COMPOSE) --profile sandbox up --detach --wait
	@echo "Grafana: http://127.0.0.1:3000 as admin, with the password in $(SECRETS)/sandbox/grafana-password"
	@echo "Console: http://127.0.0.1:8080 with the token in $(SECRETS)/sandbox/console-token"

# A secret that exists is never replaced. The files are readable by all because the
# containers run as other users; the folder around them is what keeps people out.
SECRETS ?= deploy/secrets
NATS_USERS := audit notifier ingest-entra ingest-zitadel applier-github applier-gitlab reconciler \
	breakglass webhooks console operator zitadel-events
NATS_SECRETS := $(addprefix nats-,$(NATS_USERS))
OUR_SECRETS := $(NATS_SECRETS) audit-signing-key console-token grafana-password grafana-secret-key \
	entra-client-state github-webhook-secret gitlab-webhook-secret
# Others issue these. For production they start empty; the sandbox accepts random ones.
ISSUED_SECRETS := entra-credential zitadel-credential zitadel-webhook-key github-credential gitlab-token \
	console-oidc-secret keycloak-client-secret secret-store-credential
MAIL_URLS := email-url keycloak-smtp-url

RANDOM_FILES := $(addprefix $(SECRETS)/sandbox/,$(OUR_SECRETS) $(ISSUED_SECRETS)) $(addprefix $(SECRETS)/production/,$(OUR_SECRETS))
EMPTY_FILES := $(addprefix $(SECRETS)/production/,$(ISSUED_SECRETS) $(MAIL_URLS))
SANDBOX_URLS := $(addprefix $(SECRETS)/sandbox/,$(MAIL_URLS))
STACK_FOLDERS := $(SECRETS)/sandbox $(SECRETS)/production

secrets: $(RANDOM_FILES) $(EMPTY_FILES) $(SANDBOX_URLS) $(addsuffix /nats-passwords,$(STACK_FOLDERS))

$(STACK_FOLDERS):
	@mkdir -p $@ && chmod 700 $@

$(RANDOM_FILES): | $(STACK_FOLDERS)
	@od -An -v -N32 -tx1 /dev/urandom | tr -d ' \n' > $@.new && test -s $@.new && chmod 644 $@.new && mv $@.new $@

$(EMPTY_FILES): | $(STACK_FOLDERS)
	@touch $@ && chmod 644 $@

# The sandbox takes all mail, and delivers none.
$(SECRETS)/sandbox/email-url: URL := http://sandbox:9005/mail
$(SECRETS)/sandbox/keycloak-smtp-url: URL := smtp://sandbox:9004
$(SANDBOX_URLS): | $(STACK_FOLDERS)
	@echo $(URL) > $@ && chmod 644 $@

# Written in place, so that a running container sees the change.
$(SECRETS)/%/nats-passwords: $(addprefix $(SECRETS)/%/,$(NATS_SECRETS))
	@for user in $(NATS_USERS); do \
		echo "password-$$user: \"$$(cat $(@D)/nats-$$user)\""; \
	done > $@ && chmod 644 $@

# The same commit, VERSION and Go release give the same bytes on any machine.
DIST ?= dist
VERSION ?= $(shell git describe --tags --always --dirty)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
RELEASE_GO := GOWORK=off GOFLAGS= GOEXPERIMENT= CGO_ENABLED=0 GOAMD64=v1 GOARM64=v8.0 go
SHA256SUM := $(if $(shell command -v sha256sum),sha256sum,shasum -a 256)

dist: bin/cyclonedx-gomod
	mkdir -p $(DIST) && rm -f $(DIST)/permsync_* $(DIST)/SHA256SUMS
	set -e; for platform in $(PLATFORMS); do \
		os=$${platform%/*} arch=$${platform#*/}; \
		name=$(DIST)/permsync_$(VERSION)_$${os}_$$arch; \
		binary=$$name$$(GOOS=$$os GOARCH=$$arch go env GOEXE); \
		GOOS=$$os GOARCH=$$arch $(RELEASE_GO) build -trimpath -buildvcs=false \
			-ldflags '-s -w -X main.version=$(VERSION)' -o $$binary ./cmd/permsync; \
		bin/cyclonedx-gomod bin -json -std -noserial -notimestamp -version $(VERSION) -output $$name.cdx.json $$binary; \
	done
	cd $(DIST) && LC_ALL=C $(SHA256SUM) permsync_* > SHA256SUMS

lint-workflows: bin/actionlint
	bin/actionlint

bin/cyclonedx-gomod bin/actionlint: tools/release/go.mod tools/release/go.sum
	$(RELEASE_GO) build -C tools/release -trimpath -buildvcs=false -o ../../bin/ tool
