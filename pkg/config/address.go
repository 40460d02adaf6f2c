package config

import (
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
)

// checkURL checks an HTTP address, if there is one. A URL may hold a password,
// so the messages never repeat it.
func (p place) checkURL(address string, insecureHTTP bool) {
	if address == "" {
		return
	}
	u, err := url.Parse(address)
	switch {
	case err != nil || u.Hostname() == "" || u.Scheme != "https" && u.Scheme != "http":
		p.errorf("is not a web address; write it like https://host.example.com")
	case u.User != nil:
		p.errorf("holds a user name or password; remove them, since secrets do not belong in this file")
	case u.Scheme == "http" && !insecureHTTP && !IsLoopback(u.Hostname()):
		p.errorf("plain http:// is not encrypted; use https://, or set insecure_http: true beside it")
	}
}

// checkBaseURL is checkURL for an address that paths are added to. It drops a final slash.
func (p place) checkBaseURL(address *string, insecureHTTP bool) {
	p.checkURL(*address, insecureHTTP)
	if strings.ContainsAny(*address, "?#") {
		p.errorf("has a query or fragment; remove everything from the ? or #")
	}
	*address = strings.TrimRight(*address, "/")
}

// IsLoopback reports whether a host, given without a port, is this machine.
func IsLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

func (p place) checkHostPort(address, example string) {
	host, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil || strings.ContainsAny(host, "/@ ") {
		p.errorf("is not a host and port; write it like %s", example)
	}
}
