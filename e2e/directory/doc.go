// Package directory drives the group cache, Graph subscriptions and doctor through the binary.
package directory
