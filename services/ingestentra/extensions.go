package ingestentra

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

// sampleSize bounds what an attribute that nobody has costs each read.
const sampleSize = 16

// addExtensions fills in what member lists leave out. Microsoft documents
// extension and custom security attributes only for a user who is read alone,
// so until a list has shown one, a sample of users is asked for it.
func (r *reading) addExtensions(ctx context.Context) {
	missing := r.unlistedExtensions()
	if len(missing) == 0 {
		return
	}
	everyone := slices.Collect(maps.Keys(r.people.byID)) // in random order
	if !slices.ContainsFunc(missing, r.knownOmitted) {
		r.readUsers(ctx, everyone[:min(len(everyone), sampleSize)], missing)
		for _, a := range missing {
			if r.people.anyHas(everyone, a.name) {
				r.log.Warn("member lists leave an attribute out; each member is read alone, which is slower", "attribute", a.name)
				r.inLists.Store(a.name, false)
			}
		}
		if !slices.ContainsFunc(missing, r.knownOmitted) {
			return
		}
	}
	r.unread = r.readUsers(ctx, everyone, missing)
}

func (r *reading) unlistedExtensions() (missing []attribute) {
	for _, a := range r.people.attributes {
		if listed, _ := r.inLists.Load(a.name); !a.isExtension() || listed == true {
			continue
		}
		if r.people.anyHas(slices.Collect(maps.Keys(r.people.byID)), a.name) {
			r.inLists.Store(a.name, true)
		} else {
			missing = append(missing, a)
		}
	}
	return missing
}

func (r *reader) knownOmitted(a attribute) bool {
	listed, _ := r.inLists.Load(a.name)
	return listed == false
}

// readUsers returns the users that could not be read. One who has been deleted has no attributes.
func (r *reading) readUsers(ctx context.Context, ids []access.PersonID, attributes []attribute) map[access.PersonID]error {
	request := graph.Request{Call: graph.ReadExtensions, Select: withFields([]string{"id"}, attributes)}
	if slices.ContainsFunc(attributes, attribute.isSecurity) {
		request.Call = graph.ReadSecurityAttributes
	}
	unread := map[access.PersonID]error{}
	var reads errgroup.Group
	reads.SetLimit(apiclient.MaxConcurrent)
	for _, id := range ids {
		request := request
		request.ID = string(id)
		reads.Go(func() error {
			var row json.RawMessage
			err := r.vet(r.graph.Do(ctx, request, nil, &row))
			r.mu.Lock()
			defer r.mu.Unlock()
			if err == nil {
				setAttributes(r.people.byID[id], attributes, row)
			} else if !graph.NotFound(err) {
				unread[id] = fmt.Errorf("user %s: %w", id, err)
			}
			return nil
		})
	}
	_ = reads.Wait() // faults are in unread
	return unread
}
