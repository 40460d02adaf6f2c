// Package faults is the short form of the fault tests in e2e/real/faults.
package faults
