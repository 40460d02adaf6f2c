package rig

import "strings"

// Logged counts how often the process has logged the text.
func (p *Process) Logged(text string) int { return strings.Count(p.Log(), text) }
