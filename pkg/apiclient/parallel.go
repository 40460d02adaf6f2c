package apiclient

import (
	"context"

	"golang.org/x/sync/errgroup"
)

// Each calls read for every item, [MaxConcurrent] at a time, and stops at the
// first error. Since the rest wait here and not for a connection, a long job
// delays another caller of the same client by a few requests at most.
func Each[T any](ctx context.Context, items []T, read func(ctx context.Context, i int, item T) error) error {
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(MaxConcurrent)
	for i, item := range items {
		group.Go(func() error {
			if err := running.Err(); err != nil {
				return err
			}
			return read(running, i, item)
		})
	}
	return group.Wait()
}

// Map is [Each] for reads that carry their failure in their result.
func Map[T, R any](items []T, read func(T) R) []R {
	results := make([]R, len(items))
	_ = Each(context.Background(), items, func(_ context.Context, i int, item T) error { // nothing here fails
		results[i] = read(item)
		return nil
	})
	return results
}
