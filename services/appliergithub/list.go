package appliergithub

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
)

const (
	pageSize = 100
	maxPages = 10_000
)

// item is an entry of a list.
type item interface{ key() int64 }

// lists reads paged lists, and keeps each page with its ETag: a page that has
// not changed costs no quota.
type lists[T item] struct {
	mu     sync.Mutex
	byPath map[string][]page[T]
}

type page[T item] struct {
	url, etag string
	items     []T
	next      string
	// last is the number of the list's last page, if this answer told it.
	last int
	// unchanged pages may have gained a next page: the ETag does not cover the links.
	unchanged bool
}

// read returns the whole list, each entry once. It names the entries what in its progress.
func (l *lists[T]) read(ctx context.Context, a *api, what, path string) ([]T, error) {
	l.mu.Lock()
	wanted := l.byPath[path]
	l.mu.Unlock()
	if wanted == nil {
		wanted = []page[T]{{url: withParameter(a.base.String()+path, "per_page", pageSize)}}
	}
	var pages []page[T]
	for ; len(wanted) > 0; wanted = following(pages) {
		if len(pages)+len(wanted) > maxPages {
			return nil, fmt.Errorf("the list of %s has more than %d pages", what, maxPages)
		}
		before, total := len(pages), len(pages)+len(wanted)
		pages = append(pages, wanted...)
		err := apiclient.Each(ctx, wanted, func(ctx context.Context, i int, _ page[T]) error {
			if total > 1 {
				bus.Progress(ctx, fmt.Sprintf("reading GitHub %s: page %d of %d", what, before+i+1, total))
			}
			return pages[before+i].fetch(ctx, a)
		})
		if err != nil {
			return nil, fmt.Errorf("list %s: %w", what, err)
		}
	}
	l.keep(path, pages)
	return merge(pages), nil
}

func (p *page[T]) fetch(ctx context.Context, a *api) error {
	var items []T
	answer, err := a.call(ctx, http.MethodGet, p.url, p.etag, nil, &items)
	if err != nil {
		return err
	}
	if p.unchanged, p.last = answer.notModified, 0; p.unchanged {
		return nil
	}
	if slices.ContainsFunc(items, func(entry T) bool { return entry.key() == 0 }) {
		return fmt.Errorf("%s lists an entry with no id; check api_url", a.base.Host)
	}
	links, err := a.links(answer.header)
	p.etag, p.items, p.next, p.last = answer.header.Get("ETag"), items, links["next"], pageNumber(links["last"])
	return err
}

// following returns the pages that can be asked for next, side by side.
func following[T item](pages []page[T]) []page[T] {
	final := pages[len(pages)-1]
	if final.next == "" {
		if final.unchanged && len(final.items) >= pageSize {
			return []page[T]{{url: withParameter(final.url, "page", len(pages)+1)}}
		}
		return nil
	}
	more := []page[T]{{url: final.next}}
	if next := pageNumber(final.next); next > 0 {
		for n := next + 1; n <= min(final.last, maxPages+1); n++ {
			more = append(more, page[T]{url: withParameter(final.next, "page", n)})
		}
	}
	return more
}

func (l *lists[T]) keep(path string, pages []page[T]) {
	// An empty page is worth keeping only after a full one, where a newcomer would land.
	for n := len(pages); n > 1 && len(pages[n-1].items) == 0 && len(pages[n-2].items) < pageSize; n-- {
		pages = pages[:n-1]
	}
	for i, p := range pages[1:] {
		if pageNumber(p.url) != i+2 {
			return // only numbered pages can be asked for again without the ones before
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byPath == nil {
		l.byPath = map[string][]page[T]{}
	}
	l.byPath[path] = pages
}

// merge drops the repeats that arise when entries shift between two pages.
func merge[T item](pages []page[T]) []T {
	size := (len(pages)-1)*pageSize + len(pages[len(pages)-1].items)
	all, seen := make([]T, 0, size), make(map[int64]bool, size)
	for _, p := range pages {
		for _, entry := range p.items {
			if !seen[entry.key()] {
				all, seen[entry.key()] = append(all, entry), true
			}
		}
	}
	return all
}

var linkPattern = regexp.MustCompile(`<([^>]*)>\s*;\s*rel="?(\w+)`)

// links refuses another host, which would be sent our credential.
func (a *api) links(header http.Header) (map[string]string, error) {
	links := map[string]string{}
	for _, found := range linkPattern.FindAllStringSubmatch(strings.Join(header.Values("Link"), ","), -1) {
		link, err := a.base.Parse(found[1])
		if err != nil {
			return nil, fmt.Errorf("the link to another page is malformed: %w", err)
		}
		if link.Scheme != a.base.Scheme || !strings.EqualFold(link.Host, a.base.Host) {
			return nil, fmt.Errorf("refusing a link to %s://%s, which is not the host of api_url; set api_url to the server's own address", link.Scheme, link.Host)
		}
		links[found[2]] = link.String()
	}
	return links, nil
}

func pageNumber(link string) int {
	_, query, _ := strings.Cut(link, "?")
	values, _ := url.ParseQuery(query)
	n, _ := strconv.Atoi(values.Get("page"))
	return n
}

func withParameter(link, name string, value int) string {
	address, query, _ := strings.Cut(link, "?")
	values, _ := url.ParseQuery(query)
	values.Set(name, strconv.Itoa(value))
	return address + "?" + values.Encode()
}
