package apiclient

import (
	"context"
	"errors"
	"fmt"
	"net/url"
)

// CredentialError is Authorize's failure to get a credential, which is no fault of the network.
type CredentialError struct{ Cause error }

func (e CredentialError) Error() string { return e.Cause.Error() }

// Unanswered explains why a product at a host gave no answer. The config has its address under key.
func Unanswered(err error, product, host, key string) error {
	if throttled, ok := errors.AsType[*Throttled](err); ok {
		return fmt.Errorf("%s: %w", product, throttled)
	}
	if credential, ok := errors.AsType[CredentialError](err); ok {
		return credential.Cause
	}
	if errors.Is(err, context.Canceled) {
		return err
	}
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	return fmt.Errorf("no answer from %s: %w; check %s and the network", host, err, key)
}
