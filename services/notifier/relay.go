package notifier

import (
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/url"
)

// relay is a web service that sends mail for us, such as a Logic App.
type relay struct {
	url    *url.URL
	client *http.Client
	tls    *tls.Config
}

func (r relay) send(ctx context.Context, l letter) error {
	return post(ctx, r.client, r.url.String(), struct {
		Recipient string `json:"recipient"`
		Subject   string `json:"subject"`
		Body      string `json:"body"`
	}{l.to, l.subjectLine(), l.html()})
}

// probe makes no request, since a relay may take any for a mail.
func (r relay) probe(ctx context.Context) (string, error) {
	if proxy, _ := http.ProxyFromEnvironment(&http.Request{URL: r.url}); proxy != nil {
		return "the relay is behind a proxy, and cannot be tried without sending", nil
	}
	conn, err := dial(ctx, net.JoinHostPort(r.url.Hostname(), cmp.Or(r.url.Port(), r.url.Scheme)), r.url.Scheme == "https", r.tls)
	if err != nil {
		return "", err
	}
	return "the relay takes our connection; its path and key cannot be tried without sending", conn.Close()
}
