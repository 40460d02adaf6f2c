// Package awssm keeps secrets in AWS Secrets Manager.
package awssm

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/secretsmanager"
	"github.com/aws/aws-sdk-go-v2/service/secretsmanager/types"

	"github.com/permsync/permsync/pkg/secrets"
)

const requestTimeout = 15 * time.Second

// Options say where the store is. What they leave out comes from the SDK's
// usual sources: the environment, the shared files and the machine's role.
type Options struct {
	Region   string
	Endpoint string // for LocalStack or a private endpoint
	KMSKeyID string // encrypts the secrets that are created
	// AccessKey, if set, is the only source of credentials.
	AccessKey func(context.Context) (id, secret secrets.Secret, err error)
	TLS       *tls.Config
}

// Store is a secrets.Store.
type Store struct {
	client   *secretsmanager.Client
	kmsKeyID *string
}

// New makes no request: credentials are first needed by the first call.
func New(ctx context.Context, o Options) (*Store, error) {
	httpClient := awshttp.NewBuildableClient().WithTimeout(requestTimeout).WithTransportOptions(func(t *http.Transport) {
		if o.TLS != nil {
			t.TLSClientConfig = o.TLS
		}
	})
	load := []func(*config.LoadOptions) error{config.WithRegion(o.Region), config.WithHTTPClient(httpClient)}
	if o.AccessKey != nil {
		load = append(load, config.WithCredentialsProvider(aws.CredentialsProviderFunc(o.credentials)))
	}
	cfg, err := config.LoadDefaultConfig(ctx, load...)
	if err != nil {
		return nil, err
	}
	if cfg.Region == "" {
		return nil, errors.New("no region is known; set secret_stores.aws.region or AWS_REGION")
	}
	store := &Store{client: secretsmanager.NewFromConfig(cfg, func(client *secretsmanager.Options) {
		if o.Endpoint != "" {
			client.BaseEndpoint = &o.Endpoint
		}
	})}
	if o.KMSKeyID != "" {
		store.kmsKeyID = &o.KMSKeyID
	}
	return store, nil
}

// credentials expire at once, so that the SDK does not hold on to a key that was rotated.
func (o Options) credentials(ctx context.Context) (aws.Credentials, error) {
	id, secret, err := o.AccessKey(ctx)
	return aws.Credentials{AccessKeyID: id.Reveal(), SecretAccessKey: secret.Reveal(), CanExpire: true, Expires: time.Now()}, err
}

// Create implements secrets.Store.
func (s *Store) Create(ctx context.Context, name string, value secrets.Secret) error {
	_, err := s.client.CreateSecret(ctx, &secretsmanager.CreateSecretInput{
		Name: &name, SecretString: aws.String(value.Reveal()), KmsKeyId: s.kmsKeyID,
	})
	switch {
	case err == nil:
		return nil
	case s.awaitsDeletion(ctx, name, err):
		if _, err := s.client.RestoreSecret(ctx, &secretsmanager.RestoreSecretInput{SecretId: &name}); err != nil {
			return fmt.Errorf("restore %s, which awaits deletion: %w", name, err)
		}
		return s.put(ctx, name, value)
	case is[*types.ResourceExistsException](err):
		return secrets.ErrExists
	}
	return err
}

// Get implements secrets.Store.
func (s *Store) Get(ctx context.Context, name string) (secrets.Secret, error) {
	out, err := s.client.GetSecretValue(ctx, &secretsmanager.GetSecretValueInput{SecretId: &name})
	switch {
	case err != nil:
		return secrets.Secret{}, s.classify(ctx, name, err)
	case out.SecretString == nil:
		return secrets.New(string(out.SecretBinary)), nil
	}
	return secrets.New(*out.SecretString), nil
}

// Rotate implements secrets.Store. It reads first because moto, unlike AWS,
// accepts a value for a secret that awaits deletion, where nobody can read it.
func (s *Store) Rotate(ctx context.Context, name string, value secrets.Secret) error {
	if _, err := s.Get(ctx, name); err != nil {
		return err
	}
	return s.put(ctx, name, value)
}

func (s *Store) put(ctx context.Context, name string, value secrets.Secret) error {
	_, err := s.client.PutSecretValue(ctx, &secretsmanager.PutSecretValueInput{SecretId: &name, SecretString: aws.String(value.Reveal())})
	return s.classify(ctx, name, err)
}

// Delete implements secrets.Store. The secret can be restored for 30 days.
func (s *Store) Delete(ctx context.Context, name string) error {
	_, err := s.client.DeleteSecret(ctx, &secretsmanager.DeleteSecretInput{SecretId: &name})
	if err = s.classify(ctx, name, err); errors.Is(err, secrets.ErrNotFound) {
		return nil
	}
	return err
}

func (s *Store) classify(ctx context.Context, name string, err error) error {
	if is[*types.ResourceNotFoundException](err) || s.awaitsDeletion(ctx, name, err) {
		return secrets.ErrNotFound
	}
	return err
}

// awaitsDeletion asks whether a pending deletion caused err. No error names that
// cause: AWS calls it an invalid request, and LocalStack an existing resource.
func (s *Store) awaitsDeletion(ctx context.Context, name string, err error) bool {
	if !is[*types.InvalidRequestException](err) && !is[*types.ResourceExistsException](err) {
		return false
	}
	out, err := s.client.DescribeSecret(ctx, &secretsmanager.DescribeSecretInput{SecretId: &name})
	return err == nil && out.DeletedDate != nil
}

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}
