package githubsim

import (
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"
)

const cursorPrefix = "cursor:v2:"

func cursor(item identified) string {
	return base64.StdEncoding.EncodeToString([]byte(cursorPrefix + strconv.FormatInt(item.key(), 10)))
}

// position finds where the item under a cursor is, or would be.
func position[T identified](items []T, cursor string) (i int, found, valid bool) {
	decoded, _ := base64.StdEncoding.DecodeString(cursor)
	id, err := strconv.ParseInt(strings.TrimPrefix(string(decoded), cursorPrefix), 10, 64)
	i, found = search(items, id)
	return i, found, err == nil
}

func window[T identified](items []T, f *field) (start, end int, valid bool) {
	start, end, valid = 0, len(items), true
	if after, given := f.args["after"].(string); given && after != "" {
		var found bool
		if start, found, valid = position(items, after); found {
			start++
		}
	}
	if before := f.text("before"); before != "" && valid {
		end, _, valid = position(items, before)
		end = max(start, end)
	}
	if last, given := f.number("last"); given {
		return max(start, end-last), end, valid
	}
	first, _ := f.number("first")
	return start, min(end, start+first), valid
}

// connection is one page of items, as the type kind+"Connection". edge, if any, gives the edges' own fields.
func connection[T identified](kind string, f *field, items []T, node func(T) any, edge func(T, *field) any) any {
	start, end, valid := window(items, f)
	if !valid {
		return queryError{Type: "INVALID_CURSOR_ARGUMENTS", Message: fmt.Sprintf("`%s` does not appear to be a valid cursor.", f.text("after")+f.text("before"))}
	}
	page, edgeType := items[start:end], kind+"Edge"
	return object{kind + "Connection", func(f *field) any {
		switch f.Name {
		case "totalCount":
			return len(items)
		case "nodes":
			return each(page, node)
		case "edges":
			return each(page, func(item T) any { return edgeOf(edgeType, item, node, edge) })
		}
		info := map[string]any{"hasPreviousPage": start > 0, "hasNextPage": end < len(items)}
		if len(page) > 0 {
			info["startCursor"], info["endCursor"] = cursor(page[0]), cursor(page[len(page)-1])
		}
		return record("PageInfo", info)
	}}
}

func edgeOf[T identified](typeName string, item T, node func(T) any, edge func(T, *field) any) object {
	return object{typeName, func(f *field) any {
		switch f.Name {
		case "cursor":
			return cursor(item)
		case "node":
			return node(item)
		}
		return edge(item, f)
	}}
}
