package apiclient

import (
	"net/http"
	"strconv"
	"time"
)

// ParseQuota reads the headers prefix+Limit, prefix+Remaining and prefix+Reset,
// the last in Unix time.
func ParseQuota(header http.Header, prefix string) (Quota, bool) {
	var numbers [3]int64
	for i, name := range []string{"Limit", "Remaining", "Reset"} {
		var err error
		if numbers[i], err = strconv.ParseInt(header.Get(prefix+name), 10, 64); err != nil {
			return Quota{}, false
		}
	}
	return Quota{Limit: int(numbers[0]), Remaining: int(numbers[1]), Reset: time.Unix(numbers[2], 0)}, numbers[0] > 0
}
