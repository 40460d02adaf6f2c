// Package breakglass keeps Keycloak realms that nobody can be locked out of.
//
// Each tenant has a record, which says what should be true and what is still to
// be done. An intent is saved before Keycloak or the secret store is touched,
// and every step can be repeated, so recovering from a crash is just the next check.
package breakglass

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/secrets/devstore"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/tlsconfig"
	"github.com/permsync/permsync/services/breakglass/internal/keycloak"
)

// Service runs when the config has a breakglass section.
var Service = service.Definition{
	Name:    protocol.Breakglass,
	Needed:  func(cfg *config.Config) bool { return cfg.Breakglass != nil },
	Streams: []bus.Stream{bus.Records, bus.Mail, bus.Alerts},
	Run:     run,
}

// A busy Keycloak can take over half a minute to make a realm.
const keycloakTimeout = time.Minute

type keeper struct {
	env      *service.Env
	cfg      *config.Breakglass
	keycloak *keycloak.Client
	records  records
	devStore secrets.Store
	counter  eventCounter
	// callers keeps one stolen platform-admin token from opening every tenant.
	callers *hourlyLimit
	resends *hourlyLimit

	// answering is read-locked by each question in flight.
	answering sync.RWMutex
	// claiming keeps two new tenants from taking one realm.
	claiming sync.Mutex
	// granted wakes the loop that ends grants.
	granted chan dueGrant
	slots   sync.Map // tenant id to *slot
}

func run(ctx context.Context, env *service.Env) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	k, err := newKeeper(ctx, env)
	if err != nil {
		return err
	}
	defer k.awaitAnswers()
	stored, _, err := k.records.all(ctx) // the first check alerts about the unreadable
	if err != nil {
		return err
	}
	if err := k.answer(ctx); err != nil {
		return err
	}
	env.Ready()
	if env.OneShot {
		<-ctx.Done()
		return nil
	}
	var loops sync.WaitGroup
	loops.Go(func() { k.endGrantsOnTime(ctx, stored) })
	loops.Go(func() { k.watch(ctx) })
	loops.Wait()
	return nil
}

// awaitAnswers keeps this run's work from overlapping the next run's.
func (k *keeper) awaitAnswers() {
	k.answering.Lock()
	defer k.answering.Unlock()
}

func newKeeper(ctx context.Context, env *service.Env) (*keeper, error) {
	cfg := env.Config.Breakglass
	if err := env.RequireSecrets(ctx, cfg.Keycloak.ClientSecret, cfg.SMTPURL); err != nil {
		return nil, err
	}
	tlsConfig, err := tlsconfig.Client(ctx, cfg.Keycloak.TLS)
	if err != nil {
		return nil, service.SetupError(err)
	}
	bucket, err := env.Bus.Bucket(ctx, jetstream.KeyValueConfig{Bucket: bucketName})
	if err != nil {
		return nil, err
	}
	k := &keeper{
		env: env, cfg: cfg, records: records{bucket}, granted: make(chan dueGrant),
		callers: &hourlyLimit{perHour: cfg.RequestsPerHour}, resends: &hourlyLimit{perHour: resendsPerHour}, counter: newEventCounter(env.Metrics),
		keycloak: &keycloak.Client{
			URL: cfg.Keycloak.URL, ClientID: cfg.Keycloak.ClientID, ClientSecret: cfg.Keycloak.ClientSecret,
			Secrets: env.Secrets, HTTP: apiclient.New(apiclient.Options{TLS: tlsConfig, Timeout: keycloakTimeout}).Client,
		},
	}
	if cfg.Store == config.DevelopmentStore {
		k.devStore = devstore.New(env.Log)
	}
	return k, nil
}

func (k *keeper) answer(ctx context.Context) error {
	return errors.Join(
		serve(ctx, k, protocol.ListTenants, k.listTenants),
		serve(ctx, k, protocol.GetTenant, k.getTenant),
		serve(ctx, k, protocol.CreateTenant, k.createTenant),
		serve(ctx, k, protocol.AdoptTenant, k.adoptTenant),
		serve(ctx, k, protocol.ForgetTenant, k.forgetTenant),
		serve(ctx, k, protocol.InviteAdmin, k.inviteAdmin),
		serve(ctx, k, protocol.AcceptInvitation, k.acceptInvitation),
		serve(ctx, k, protocol.RemindToVerify, k.remindToVerify),
		serve(ctx, k, protocol.GrantEmergencyAccess, k.grantAccess),
		serve(ctx, k, protocol.EndEmergencyAccess, k.endAccess),
		serve(ctx, k, protocol.RotateBreakglass, k.rotatePassword),
		serve(ctx, k, protocol.SecurityWarnings, k.securityWarnings),
		serve(ctx, k, protocol.SetSSOOnly, k.setSSOOnly),
		serve(ctx, k, protocol.Diagnose(protocol.Breakglass), k.diagnose),
	)
}

// serve classes every error that is not a refusal as an outage, and keeps secrets out of its text.
func serve[Q, A any](ctx context.Context, k *keeper, question bus.Question[Q, A], answer func(context.Context, Q) (A, error)) error {
	return question.Answer(ctx, k.env.Bus, func(ctx context.Context, q Q) (A, error) {
		k.answering.RLock()
		defer k.answering.RUnlock()
		a, err := answer(ctx, q)
		if err != nil && bus.CodeOf(err) == "" && ctx.Err() == nil {
			k.env.Log.Warn("a request failed", slog.String("request", question.Name), slog.Any("error", err))
			err = bus.Errorf(bus.CodeUnavailable, "%v", err)
		}
		return a, k.env.Redacted(err)
	})
}

func (k *keeper) listTenants(ctx context.Context, _ bus.Nothing) ([]protocol.Tenant, error) {
	stored, unread, err := k.records.all(ctx)
	tenants := []protocol.Tenant{}
	for _, r := range stored {
		tenants = append(tenants, r.view(k.env.Clock.Now()))
	}
	for _, u := range unread {
		tenants = append(tenants, u.view())
	}
	slices.SortFunc(tenants, func(a, b protocol.Tenant) int { return cmp.Compare(a.ID, b.ID) })
	return tenants, err
}

func (k *keeper) getTenant(ctx context.Context, request protocol.TenantRequest) (protocol.Tenant, error) {
	r, err := k.records.get(ctx, request.Tenant)
	if err != nil {
		return protocol.Tenant{}, err
	}
	return r.view(k.env.Clock.Now()), nil
}
