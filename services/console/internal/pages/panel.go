package pages

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/services/console/internal/web"
)

const panelPatience = 5 * time.Second

// panel is one service's share of a page. If the service fails, the panel says
// so and the rest of the page stands.
type panel[T any] struct {
	Value T
	Err   error
}

func load[Q, A any](c *web.Call, question bus.Question[Q, A], value Q) panel[A] {
	answer, err := web.AskWithin(c, panelPatience, question, value)
	return panel[A]{answer, err}
}

// loadSlowly is for the one panel that is the point of its page.
func loadSlowly[Q, A any](c *web.Call, question bus.Question[Q, A], value Q) panel[A] {
	answer, err := web.Ask(c, question, value)
	return panel[A]{answer, err}
}

// refusal returns the error if it lies with the request and not with the service.
func (p panel[T]) refusal() error {
	if p.Err != nil && web.StatusOf(p.Err) < http.StatusInternalServerError {
		return p.Err
	}
	return nil
}

// status is that of a page whose point is this panel: a service's outage leaves the page standing.
func (p panel[T]) status() int {
	if err := p.refusal(); err != nil {
		return web.StatusOf(err)
	}
	return http.StatusOK
}

func together(loads ...func()) {
	var group sync.WaitGroup
	for _, load := range loads {
		group.Go(load)
	}
	group.Wait()
}

const windowSize = 100

// window is the rows of a long list that are on show.
type window[T any] struct {
	Rows               []T
	First, Last, Total int
	// Field is the query's field that holds the offset. Earlier and Later are values for it.
	Field, Earlier, Later string
}

// windowOn keeps the rows whose text holds the query's q, and cuts out those at the field's offset.
func windowOn[T any](c *web.Call, field string, rows []T, text func(T) []string) window[T] {
	if wanted := access.Fold(c.Text("q")); wanted != "" {
		rows = slices.DeleteFunc(slices.Clone(rows), func(row T) bool {
			return !strings.Contains(access.Fold(strings.Join(text(row), " ")), wanted)
		})
	}
	start, _ := strconv.Atoi(c.Text(field))
	if start < 0 || start >= len(rows) {
		start = 0
	}
	end := min(start+windowSize, len(rows))
	w := window[T]{Rows: rows[start:end], First: start + 1, Last: end, Total: len(rows), Field: field}
	if start > 0 {
		w.Earlier = strconv.Itoa(max(start-windowSize, 0))
	}
	if end < len(rows) {
		w.Later = strconv.Itoa(end)
	}
	return w
}
