// Package console tests the console's pages and API on the running binary, without a browser.
package console
