package entrasim

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
)

const (
	maxSubscriptionLife = 41760 * time.Minute
	minSubscriptionLife = 45 * time.Minute
	maxClientState      = 128
	maxSubscriptions    = 100
)

// Subscription is a change-notification subscription that the application made.
type Subscription struct {
	ID              string    `json:"id"`
	Resource        string    `json:"resource"`
	ChangeType      string    `json:"changeType"`
	NotificationURL string    `json:"notificationUrl"`
	LifecycleURL    string    `json:"lifecycleNotificationUrl,omitempty"`
	ClientState     string    `json:"-"`
	Expires         time.Time `json:"expirationDateTime"`
	Paused          bool      `json:"-"` // nothing is delivered until it is renewed or reauthorized
	serial          int
}

// subscriptionBody is a subscription as it travels. Only the answer to a create shows clientState.
type subscriptionBody struct {
	Subscription
	Secret        *string `json:"clientState"`
	ApplicationID string  `json:"applicationId"`
	CreatorID     string  `json:"creatorId"`
}

func (sub *Subscription) body() subscriptionBody {
	return subscriptionBody{Subscription: *sub, ApplicationID: ClientID, CreatorID: ID("entrasim/application")}
}

func (sub *Subscription) path() string { return strings.ToLower(strings.Trim(sub.Resource, "/")) }

var (
	subscribable = regexp.MustCompile(`^(?:users(?:/[^/]+)?|groups(?:/([^/]+)(?:/members|/owners)?)?)$`)
	changeTypes  = regexp.MustCompile(`^(?:updated|deleted)(?:, ?(?:updated|deleted))?$`)
)

// Subscriptions returns the subscriptions that have not expired.
func (s *Server) Subscriptions() []Subscription {
	defer s.lock()()
	var live []Subscription
	for _, sub := range s.liveSubscriptions() {
		live = append(live, *sub)
	}
	return live
}

// DropSubscription deletes a subscription and, like Graph, tells nobody.
func (s *Server) DropSubscription(id string) {
	defer s.lock()()
	s.dropSubscription(id)
}

func (s *Server) dropSubscription(id string) {
	s.subscriptions = slices.DeleteFunc(s.subscriptions, func(sub *Subscription) bool { return sub.ID == id })
}

func (s *Server) liveSubscriptions() []*Subscription {
	s.subscriptions = slices.DeleteFunc(s.subscriptions, func(sub *Subscription) bool { return !s.clock.Now().Before(sub.Expires) })
	return s.subscriptions
}

func invalidRequest(message string) *reply {
	return failure(http.StatusBadRequest, "InvalidRequest", message)
}

func (s *Server) createSubscription(c *call) *reply {
	var asked subscriptionBody
	if json.Unmarshal(c.body, &asked) != nil {
		return invalidRequest("The body is not a subscription.")
	}
	sub := &asked.Subscription
	sub.ClientState = *cmp.Or(asked.Secret, new(string))
	if refusal := cmp.Or(checkFields(sub), s.settleExpiry(&sub.Expires), s.admit(sub)); refusal != nil {
		return refusal
	}
	// Another request may have subscribed during the handshakes, so admit runs again.
	if refusal := cmp.Or(s.handshakeUnlocked(c.Context(), sub), s.admit(sub)); refusal != nil {
		return refusal
	}
	sub.ID = s.newID()
	sub.serial = s.serial
	s.subscriptions = append(s.subscriptions, sub)
	created := sub.body()
	created.Secret = asked.Secret
	return answer(http.StatusCreated, created)
}

func (sub *Subscription) urls() []string {
	if sub.LifecycleURL == "" {
		return []string{sub.NotificationURL}
	}
	return []string{sub.NotificationURL, sub.LifecycleURL}
}

func checkFields(sub *Subscription) *reply {
	for _, address := range sub.urls() {
		if u, err := url.Parse(address); err != nil || u.Scheme != "https" && (u.Scheme != "http" || !isLoopback(u)) {
			return invalidRequest("Notification URLs must use https.")
		}
	}
	switch {
	case !changeTypes.MatchString(sub.ChangeType):
		return invalidRequest("Invalid 'changeType' attribute: '" + sub.ChangeType + "'.")
	case len([]rune(sub.ClientState)) > maxClientState:
		return invalidRequest("clientState is longer than 128 characters.")
	}
	return nil
}

func (s *Server) settleExpiry(expires *time.Time) *reply {
	now := s.clock.Now()
	if expires.Before(now) || expires.Sub(now) > maxSubscriptionLife {
		return invalidRequest("Subscription expiration must be in the future, by at most 41760 minutes.")
	}
	*expires = now.Add(max(expires.Sub(now), minSubscriptionLife)).UTC()
	return nil
}

func (s *Server) admit(sub *Subscription) *reply {
	match, live := subscribable.FindStringSubmatch(sub.path()), s.liveSubscriptions()
	needs := watchGroups
	if strings.HasPrefix(sub.path(), "users") {
		needs = readUsers
	}
	switch {
	case match == nil:
		return invalidRequest("Resource '" + sub.Resource + "' does not support subscriptions.")
	case !s.may(needs):
		return denied()
	case match[1] != "" && s.lookup(match[1], kindGroup) == nil:
		return notFound(match[1])
	}
	for _, other := range live {
		if other.path() == sub.path() && other.ChangeType == sub.ChangeType {
			return failure(http.StatusConflict, "Conflict", "Subscription Id "+other.ID+" already exists for the requested combination.")
		}
	}
	if len(live) >= maxSubscriptions {
		return failure(http.StatusForbidden, "Forbidden", "The limit of 100 subscriptions per application and tenant is reached.")
	}
	return nil
}

func (s *Server) listSubscriptions(c *call) *reply {
	return listing[*Subscription]{
		s.liveSubscriptions(), func(sub *Subscription) int { return sub.serial }, everything[*Subscription],
		func(b []byte, sub *Subscription) []byte { return appendJSON(b, sub.body()) },
	}.page(c, s.paging, "subscriptions")
}

// forSubscription resolves the subscription in the path before handle runs.
func (s *Server) forSubscription(handle func(*call, *Subscription) *reply) handler {
	return func(c *call) *reply {
		if sub := s.subscription(c.PathValue("id")); sub != nil {
			return handle(c, sub)
		}
		return failure(http.StatusNotFound, "ResourceNotFound", "The object was not found.")
	}
}

func (s *Server) subscription(id string) *Subscription {
	for _, sub := range s.liveSubscriptions() {
		if sub.ID == id {
			return sub
		}
	}
	return nil
}

func getSubscription(_ *call, sub *Subscription) *reply { return answer(http.StatusOK, sub.body()) }

func (s *Server) renewSubscription(c *call, sub *Subscription) *reply {
	var asked Subscription
	if json.Unmarshal(c.body, &asked) != nil || asked.LifecycleURL != "" && asked.LifecycleURL != sub.LifecycleURL {
		return invalidRequest("Only expirationDateTime can be changed.")
	}
	if refusal := s.settleExpiry(&asked.Expires); refusal != nil {
		return refusal
	}
	sub.Expires, sub.Paused = asked.Expires, false
	return answer(http.StatusOK, sub.body())
}

func reauthorizeSubscription(_ *call, sub *Subscription) *reply {
	sub.Paused = false
	return &reply{status: http.StatusNoContent}
}

func (s *Server) deleteSubscription(_ *call, sub *Subscription) *reply {
	s.dropSubscription(sub.ID)
	return &reply{status: http.StatusNoContent}
}
