package entrasim

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

const (
	defaultPageSize = 100
	maxPageSize     = 999
)

// Paging shapes the pages of every list. The zero value gives full pages.
type Paging struct {
	Size       int  // the most items on a page, whatever $top asks for
	EmptyPages bool // an empty page with a next link comes between any two pages
	Overlap    bool // a page repeats the last item of the page before
}

// SetPaging changes how lists are cut into pages.
func (s *Server) SetPaging(p Paging) {
	defer s.lock()()
	s.paging = p
}

// ExpireSkipTokens answers the next n requests that carry a $skiptoken with Directory_ExpiredPageToken.
// Those tokens stay dead, so only starting from page one helps.
func (s *Server) ExpireSkipTokens(n int) {
	defer s.lock()()
	s.skipTokensToExpire = n
}

// cursor is what a $skiptoken holds.
type cursor struct {
	listing int // tells apart two passes over one list
	from    int // the serial of the next item
	empty   bool
	read    Read
}

const cursorFormat = "%d %d %t %t"

func (c cursor) String() string {
	return base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, cursorFormat, c.listing, c.from, c.empty, c.read))
}

// openPage reads $top and $skiptoken into c.
func (s *Server) openPage(c *call) *reply {
	c.size = defaultPageSize
	if c.query.Has("$top") {
		top, err := strconv.Atoi(c.query.Get("$top"))
		if err != nil || top < 1 || top > maxPageSize {
			return unsupported("Invalid page size specified. Must be between 1 and 999 inclusive.")
		}
		c.size = top
	}
	if s.paging.Size > 0 {
		c.size = min(c.size, s.paging.Size)
	}
	if c.query.Has("$skip") {
		return failure(http.StatusBadRequest, "Request_BadRequest", "'$skip' is not supported by the service.")
	}
	if c.firstPage() {
		s.listings++
		c.cursor.listing = s.listings
		return nil
	}
	return s.resume(c)
}

func (s *Server) resume(c *call) *reply {
	at := &c.cursor
	text, err := base64.RawURLEncoding.DecodeString(c.query.Get("$skiptoken"))
	if err == nil {
		_, err = fmt.Sscanf(string(text), cursorFormat, &at.listing, &at.from, &at.empty, &at.read)
	}
	if err != nil || at.from < 0 {
		return failure(http.StatusBadRequest, "DirectoryPageTokenNotFoundException", "The page token was not found.")
	}
	if s.skipTokensToExpire > 0 && !s.deadListings[at.listing] {
		s.skipTokensToExpire--
		s.deadListings[at.listing] = true
	}
	if s.deadListings[at.listing] {
		return failure(http.StatusBadRequest, "Directory_ExpiredPageToken", "The page token has expired.")
	}
	return nil
}

func (c *call) firstPage() bool { return !c.query.Has("$skiptoken") }

// advanced reports whether the request goes to the lagging index. $count alone is ignored.
func (c *call) advanced() bool { return c.eventual() && c.query.Get("$count") == "true" }

func (c *call) eventual() bool {
	return strings.EqualFold(c.Header.Get("ConsistencyLevel"), "eventual")
}

func (c *call) nextLink(next cursor) string {
	parts := slices.DeleteFunc(strings.Split(c.URL.RawQuery, "&"), func(part string) bool {
		return part == "" || strings.HasPrefix(part, "$skiptoken=") || strings.HasPrefix(part, "%24skiptoken=")
	})
	return root(c.Request) + c.URL.EscapedPath() + "?" + strings.Join(append(parts, "$skiptoken="+next.String()), "&")
}

// listing is a list in rising order of serial, of which keep picks the items to show.
type listing[T any] struct {
	items  []T
	serial func(T) int
	keep   func(T) bool
	append func([]byte, T) []byte
}

func objectListing(items objects, v view, keep func(*object) bool) listing[*object] {
	return listing[*object]{items, func(o *object) int { return o.serial }, keep, v.append}
}

func everything[T any](T) bool { return true }

func (l listing[T]) count() int {
	n := 0
	for _, item := range l.items {
		if l.keep(item) {
			n++
		}
	}
	return n
}

// cut returns the items of the requested page, and where the next one starts.
func (l listing[T]) cut(c *call, p Paging) (items []T, next cursor, more bool) {
	next = c.cursor
	if next.empty {
		next.empty = false
		return nil, next, true
	}
	start, _ := slices.BinarySearchFunc(l.items, next.from, func(item T, from int) int { return l.serial(item) - from })
	for _, item := range l.items[start:] {
		if !l.keep(item) {
			continue
		}
		if len(items) == c.size {
			next.from, next.empty = l.serial(item), p.EmptyPages
			if p.Overlap && len(items) > 1 {
				next.from = l.serial(items[len(items)-1])
			}
			return items, next, true
		}
		items = append(items, item)
	}
	return items, next, false
}

func (l listing[T]) page(c *call, p Paging, entitySet string) *reply {
	items, next, more := l.cut(c, p)
	b := append(make([]byte, 0, 512+256*len(items)), `{"@odata.context":`...)
	b = appendString(b, root(c.Request)+"/v1.0/$metadata#"+entitySet)
	if c.advanced() && c.firstPage() {
		b = fmt.Appendf(b, `,"@odata.count":%d`, l.count())
	}
	if more {
		b = appendString(append(b, `,"@odata.nextLink":`...), c.nextLink(next))
	}
	b = append(b, `,"value":[`...)
	for i, item := range items {
		if i > 0 {
			b = append(b, ',')
		}
		b = l.append(b, item)
	}
	return &reply{status: http.StatusOK, body: append(b, "]}"...)}
}
