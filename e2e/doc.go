// Package e2e drives the built binary against the sandbox and, under the build
// tag "real", against real servers. It holds only tests.
package e2e
