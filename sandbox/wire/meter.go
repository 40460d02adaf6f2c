package wire

import "time"

// Meter counts use in fixed windows, each opened by its first use. The zero value is ready; the caller locks.
type Meter struct {
	Used  int
	Reset time.Time
}

// Spend adds cost to the current window. It spends nothing and reports false if that would pass a limit other than 0.
func (m *Meter) Spend(now time.Time, window time.Duration, cost, limit int) bool {
	if !now.Before(m.Reset) {
		m.Used, m.Reset = 0, now.Add(window).Truncate(time.Second)
	}
	if limit > 0 && m.Used+cost > limit {
		return false
	}
	m.Used += cost
	return true
}

// RetryAfter is the number of seconds until the window ends, rounded up.
func (m *Meter) RetryAfter(now time.Time) int {
	return int((m.Reset.Sub(now) + time.Second - 1) / time.Second)
}
