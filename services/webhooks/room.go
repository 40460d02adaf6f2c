package webhooks

import (
	"slices"
	"sync"
)

// room bounds something that strangers can occupy. When it is full, a newcomer
// has the longest occupant thrown out. A real sender is done in milliseconds,
// so those who linger cannot keep it out, as they could from a queue.
type room[K comparable] struct {
	places chan struct{}

	mu        sync.Mutex
	occupants []occupant[K] // longest first
}

type occupant[K comparable] struct {
	key   K
	evict func()
}

func newRoom[K comparable](size int) *room[K] {
	return &room[K]{places: make(chan struct{}, size)}
}

// enter returns once key has a place. evict must make the occupant leave soon,
// and is never called after it has left.
func (r *room[K]) enter(key K, evict func()) {
	select {
	case r.places <- struct{}{}:
	default:
		r.evictLongest()
		r.places <- struct{}{}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.occupants = append(r.occupants, occupant[K]{key, evict})
}

func (r *room[K]) evictLongest() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.occupants) > 0 {
		r.occupants[0].evict()
		r.occupants = slices.Delete(r.occupants, 0, 1)
	}
}

// renew counts key as having just come in.
func (r *room[K]) renew(key K) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if found, ok := r.remove(key); ok {
		r.occupants = append(r.occupants, found)
	}
}

func (r *room[K]) leave(key K) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.remove(key)
	<-r.places
}

func (r *room[K]) remove(key K) (found occupant[K], ok bool) {
	i := slices.IndexFunc(r.occupants, func(o occupant[K]) bool { return o.key == key })
	if i < 0 {
		return found, false
	}
	found = r.occupants[i]
	r.occupants = slices.Delete(r.occupants, i, i+1)
	return found, true
}
