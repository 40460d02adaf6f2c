package trail

import (
	"fmt"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/config"
)

// ParseTime reads a moment as people give it: an RFC 3339 time, a date (its
// start, in UTC), an age such as 7d, or "now". No text is the zero time.
func ParseTime(text string, now time.Time) (time.Time, error) {
	switch text = strings.TrimSpace(text); text {
	case "":
		return time.Time{}, nil
	case "now":
		return now.UTC(), nil
	}
	// The last layouts are those of our tables and of a browser's date field.
	for _, layout := range []string{time.RFC3339, time.DateOnly, "2006-01-02 15:04:05Z07:00", time.DateTime, "2006-01-02T15:04:05", "2006-01-02T15:04"} {
		if at, err := time.Parse(layout, text); err == nil {
			return at.UTC(), nil
		}
	}
	if age, err := config.ParseDuration(text); err == nil && age >= 0 {
		return now.Add(-age).UTC(), nil
	}
	return time.Time{}, fmt.Errorf("%.64q is not a time; write it like 2026-03-31, 2026-03-31T14:00:00Z or 7d", text)
}

// ParseUntil is [ParseTime] for the end of a range, where a date takes in its whole day.
func ParseUntil(text string, now time.Time) (time.Time, error) {
	if day, err := time.Parse(time.DateOnly, strings.TrimSpace(text)); err == nil {
		return day.AddDate(0, 0, 1).Add(-time.Nanosecond), nil
	}
	return ParseTime(text, now)
}
