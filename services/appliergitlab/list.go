package appliergitlab

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strconv"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
)

const (
	pageSize = 100
	maxPages = 10_000
	// maxWalks is how often a list is read while it keeps changing.
	maxWalks = 3
)

// person is what all of GitLab's lists of people have in common.
type person struct {
	ID       access.AccountID `json:"id"`
	Username string           `json:"username"`
}

func (p person) account() access.Account { return access.Account{ID: p.ID, Login: p.Username} }

type row interface{ account() access.Account }

type page[T row] struct {
	number int
	rows   []T
	// Each of these is 0 where GitLab does not tell, as above 10,000 rows.
	next, last, total int
}

// list returns every row once. Pages go by offset, so a removal during the walk
// hides another row; the totals give that away, and the walk is made again.
func list[T row](ctx context.Context, c *client, what, path string, query url.Values) ([]T, error) {
	for walks := 1; ; walks++ {
		pages, err := walk[T](ctx, c, what, path, query)
		if err != nil {
			return nil, err
		}
		rows, least, most := merge(pages)
		switch {
		case len(rows) >= most && least == most, walks == maxWalks && len(rows) >= least:
			return rows, nil
		case walks == maxWalks:
			return nil, fmt.Errorf("GitLab counts %d %s and lists %d; try again later", least, what, len(rows))
		}
	}
}

func walk[T row](ctx context.Context, c *client, what, path string, query url.Values) ([]page[T], error) {
	var pages []page[T]
	for wanted := []page[T]{{number: 1}}; len(wanted) > 0; {
		err := apiclient.Each(ctx, wanted, func(ctx context.Context, i int, p page[T]) error {
			if p.number > 1 {
				bus.Progress(ctx, fmt.Sprintf("reading GitLab %s: page %d", what, p.number))
			}
			return wanted[i].fetch(ctx, c, path, query)
		})
		if err != nil {
			return nil, err
		}
		pages = append(pages, wanted...)
		final := pages[len(pages)-1]
		if final.next != 0 && (final.next <= final.number || max(final.next, final.last) > maxPages) {
			return nil, fmt.Errorf("the pages of %s never end; check url, and any proxy in front of GitLab", what)
		}
		wanted = nil
		for n := final.next; n != 0 && n <= max(final.next, final.last); n++ {
			wanted = append(wanted, page[T]{number: n})
		}
	}
	return pages, nil
}

func (p *page[T]) fetch(ctx context.Context, c *client, path string, filters url.Values) error {
	query := url.Values{"per_page": {strconv.Itoa(pageSize)}, "page": {strconv.Itoa(p.number)}}
	maps.Copy(query, filters)
	resp, err := c.call(ctx, http.MethodGet, path, query, nil, &p.rows)
	if err != nil {
		return err
	}
	for _, r := range p.rows {
		if r.account().ID == 0 {
			return fmt.Errorf("GET /%s lists an entry with no id; check url", path)
		}
	}
	p.next, p.last, p.total = resp.NextPage, resp.TotalPages, resp.TotalItems
	if stripped := resp.Header.Values("X-Next-Page") == nil; stripped && len(p.rows) >= pageSize {
		p.next = p.number + 1
	}
	return nil
}

// merge also returns the lowest and the highest total that the pages gave.
func merge[T row](pages []page[T]) (rows []T, least, most int) {
	seen := map[access.AccountID]bool{}
	least = pages[0].total
	for _, p := range pages {
		least, most = min(least, p.total), max(most, p.total)
		for _, r := range p.rows {
			if id := r.account().ID; !seen[id] {
				rows, seen[id] = append(rows, r), true
			}
		}
	}
	return rows, least, most
}
