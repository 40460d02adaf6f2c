package source

import (
	"context"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
)

// ConfirmEach asks about several people at a time, and confirms those for whom
// absent returns nil. An error with the code bus.CodeForbidden fails them all.
func ConfirmEach(ctx context.Context, people []access.PersonID, absent func(context.Context, access.PersonID) error) (access.Absence, error) {
	doubts := make([]error, len(people))
	checks, ctx := errgroup.WithContext(ctx)
	checks.SetLimit(apiclient.MaxConcurrent)
	for i, person := range people {
		checks.Go(func() error {
			if doubts[i] = absent(ctx, person); bus.CodeOf(doubts[i]) == bus.CodeForbidden {
				return doubts[i]
			}
			return nil
		})
	}
	var absence access.Absence
	if err := checks.Wait(); err != nil {
		return absence, err
	}
	for i, person := range people {
		if doubts[i] == nil {
			absence.Confirmed = append(absence.Confirmed, person)
		} else if absence.Doubt == "" {
			absence.Doubt = fmt.Sprintf("user %s: %v", person, doubts[i])
		}
	}
	return absence, nil
}
