package wire

import (
	"bytes"
	"net/http"
	"slices"
	"sync"
	"time"
)

const maxDeliveries = 1000

// Delivery is one webhook call.
type Delivery struct {
	URL    string
	Header http.Header
	Body   []byte
	Status int // the receiver's answer; 0 if there was none
}

// Outbox posts webhooks in order, in the background, and never retries. The zero value is ready.
type Outbox struct {
	mu    sync.Mutex
	queue []Delivery
	sent  []Delivery
	idle  chan struct{} // non-nil while the queue is being drained
}

var hookClient = &http.Client{
	Timeout:       10 * time.Second,
	Transport:     &http.Transport{IdleConnTimeout: time.Second},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// Send queues d and returns at once, so it may be called under a simulator's lock.
func (o *Outbox) Send(d Delivery) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.queue = append(o.queue, d)
	if o.idle == nil {
		o.idle = make(chan struct{})
		go o.drain()
	}
}

// Flush waits until the queue is empty, and returns the latest 1,000 deliveries.
func (o *Outbox) Flush() []Delivery {
	o.mu.Lock()
	defer o.mu.Unlock()
	if idle := o.idle; idle != nil {
		o.mu.Unlock()
		<-idle
		o.mu.Lock()
	}
	return slices.Clone(o.sent)
}

func (o *Outbox) drain() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.queue) > 0 {
		d := o.queue[0]
		o.queue = o.queue[1:]
		o.mu.Unlock()
		d.Status = post(d)
		o.mu.Lock()
		o.sent = append(o.sent[max(0, len(o.sent)+1-maxDeliveries):], d)
	}
	close(o.idle)
	o.idle = nil
}

func post(d Delivery) (status int) {
	req, err := http.NewRequest(http.MethodPost, d.URL, bytes.NewReader(d.Body))
	if err != nil {
		return 0
	}
	req.Header = d.Header.Clone()
	req.Header.Set("Content-Type", "application/json")
	resp, err := hookClient.Do(req)
	if err != nil {
		return 0
	}
	defer resp.Body.Close()
	return resp.StatusCode
}
