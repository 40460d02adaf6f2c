package gitlabsim

import (
	"fmt"
	"strconv"
	"strings"
)

const maxCounted = 10_000

func (c *call) page() (page, size int) {
	size = int(min(number(c.params.Get("per_page")), 100))
	if size <= 0 {
		size = 20
	}
	return int(min(max(1, number(c.params.Get("page"))), 1<<24)), size
}

func (c *call) link(rel, parameter string, value int64) string {
	query := c.URL.Query()
	_, size := c.page()
	query.Set("per_page", strconv.Itoa(size))
	query.Set(parameter, strconv.FormatInt(value, 10))
	return fmt.Sprintf(`<%s%s%s?%s>; rel="%s"`, c.web, apiPath, c.URL.EscapedPath(), query.Encode(), rel)
}

// paged answers with one page by plain offset, so a removal between two pages hides a row.
func paged[T, J any](c *call, items []T, render func(T) J) *reply {
	page, size := c.page()
	last := max(1, (len(items)+size-1)/size)
	var links []string
	neighbour := func(header, rel string, page int) {
		c.header.Set(header, "")
		if page >= 1 && page <= last {
			c.header.Set(header, strconv.Itoa(page))
			links = append(links, c.link(rel, "page", int64(page)))
		}
	}
	neighbour("X-Prev-Page", "prev", page-1)
	neighbour("X-Next-Page", "next", page+1)
	links = append(links, c.link("first", "page", 1))
	if len(items) <= maxCounted && !c.settings.OmitTotals {
		c.header.Set("X-Total", strconv.Itoa(len(items)))
		c.header.Set("X-Total-Pages", strconv.Itoa(last))
		links = append(links, c.link("last", "page", int64(last)))
	}
	c.header.Set("X-Page", strconv.Itoa(page))
	c.header.Set("X-Per-Page", strconv.Itoa(size))
	c.header.Set("Link", strings.Join(links, ", "))
	return firstOf(items[min((page-1)*size, len(items)):], size, render)
}

func firstOf[T, J any](items []T, size int, render func(T) J) *reply {
	rendered := make([]J, min(size, len(items)))
	for i := range rendered {
		rendered[i] = render(items[i])
	}
	return ok(rendered)
}
