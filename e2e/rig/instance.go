package rig

import (
	"strconv"
	"strings"
)

// Metric returns the value of a series of the running instance, or 0 if it has none.
func (r *Rig) Metric(series string) float64 {
	_, page := Get(r.Metrics + "/metrics")
	for line := range strings.Lines(page) {
		if text, ok := strings.CutPrefix(line, series+" "); ok {
			value, _ := strconv.ParseFloat(strings.TrimSpace(text), 64)
			return value
		}
	}
	return 0
}

// AwaitRuns waits until the instance has read and planned n more times.
func (p *Process) AwaitRuns(n int) {
	p.rig.T.Helper()
	const runs = "permission_sync_runs_total"
	goal := p.rig.Metric(runs) + float64(n)
	p.Await("it has run again", func() bool { return p.rig.Metric(runs) >= goal })
}

// AwaitFirstRun waits until the instance has read and planned everything once.
func (p *Process) AwaitFirstRun() {
	p.rig.T.Helper()
	p.Await("it has run", func() bool { return p.rig.Metric("permission_sync_runs_total") > 0 })
}
