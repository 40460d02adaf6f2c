package gitlabsim

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/permsync/permsync/sandbox/wire"
)

// Hook is a webhook for member events.
type Hook struct {
	URL string
	// Group makes it a group webhook, which hears of that group and its subgroups but not of projects.
	// Left out, it is a system hook, which hears of groups, projects and accounts.
	Group        string
	Secret       string // sent as it is in X-Gitlab-Token
	SigningToken string // "whsec_" and a key in base64; adds webhook-signature
}

// AddHook starts deliveries, for changes by hand and through the API alike.
func (s *Server) AddHook(h Hook) {
	defer s.lock()()
	if h.Group != "" {
		s.mustResource(h.Group)
	}
	s.hooks = append(s.hooks, h)
}

// ClearHooks stops all deliveries.
func (s *Server) ClearHooks() {
	defer s.lock()()
	s.hooks = nil
}

// Deliveries waits for the hooks under way, and lists those sent.
func (s *Server) Deliveries() []wire.Delivery { return s.outbox.Flush() }

type eventJSON struct {
	EventName string `json:"event_name"`
	CreatedAt string `json:"created_at"`
	UpdatedAt string `json:"updated_at"`
	UserID    int64  `json:"user_id"`
}

type userEventJSON struct {
	eventJSON
	Username    string `json:"username"`
	Name        string `json:"name"`
	Email       string `json:"email"`
	OldUsername string `json:"old_username,omitempty"`
}

type memberEventJSON struct {
	eventJSON
	Username string `json:"user_username"`
	Name     string `json:"user_name"`
	Email    string `json:"user_email"`
}

type groupEventJSON struct {
	memberEventJSON
	GroupID   int64   `json:"group_id"`
	GroupName string  `json:"group_name"`
	GroupPath string  `json:"group_path"` // the last segment only
	Access    string  `json:"group_access"`
	Plan      *string `json:"group_plan"`
	ExpiresAt *string `json:"expires_at"`
}

type projectEventJSON struct {
	memberEventJSON
	ProjectID   int64  `json:"project_id"`
	ProjectName string `json:"project_name"`
	ProjectPath string `json:"project_path"`
	FullPath    string `json:"project_path_with_namespace"`
	Access      string `json:"access_level"`
}

func (s *Server) event(name string, created time.Time, a *account) eventJSON {
	return eventJSON{name, created.Format(time.RFC3339), s.now().Format(time.RFC3339), a.ID}
}

func (s *Server) announceUser(name string, a *account, oldUsername string) {
	if s.hooks != nil {
		s.announce(nil, userEventJSON{s.event(name, a.created, a), a.Username, a.Name, a.Email, oldUsername})
	}
}

func (s *Server) announceMember(op Op, r *resource, m *membership) {
	if s.hooks == nil {
		return
	}
	verb := map[Op]string{OpAdd: "user_add_to_", OpUpdate: "user_update_for_", OpRemove: "user_remove_from_"}[op]
	member := memberEventJSON{s.event(verb+"group", m.created, m.user), m.user.Username, m.user.Name, "[REDACTED]"}
	if r.Project {
		member.EventName = verb + "team"
		s.announce(nil, projectEventJSON{member, r.ID, r.Name, path.Base(r.Path), r.Path, m.Level.String()})
		return
	}
	event := groupEventJSON{memberEventJSON: member, GroupID: r.ID, GroupName: r.Name, GroupPath: path.Base(r.Path), Access: m.Level.String()}
	if m.ExpiresAt != "" {
		event.ExpiresAt = new(m.ExpiresAt + "T00:00:00Z")
	}
	s.announce(r, event)
}

// announce tells the system hooks, and the hooks of group and those above it. group may be nil.
func (s *Server) announce(group *resource, event any) {
	body, _ := json.Marshal(event) // strings and numbers always encode
	for _, h := range s.hooks {
		header := http.Header{}
		switch {
		case h.Group == "":
			header.Set("X-Gitlab-Event", "System Hook")
		case slices.Contains(group.lineage(), s.resource(h.Group)):
			header.Set("X-Gitlab-Event", "Member Hook")
		default:
			continue
		}
		header.Set("X-Gitlab-Event-UUID", uuid.NewString())
		if h.Secret != "" {
			header.Set("X-Gitlab-Token", h.Secret)
		}
		if h.SigningToken != "" {
			sign(header, h.SigningToken, s.now(), body)
		}
		s.outbox.Send(wire.Delivery{URL: h.URL, Header: header, Body: body})
	}
}

func sign(header http.Header, token string, at time.Time, body []byte) {
	key, _ := base64.StdEncoding.DecodeString(strings.TrimPrefix(token, "whsec_")) // a bad token gives a bad signature
	id, timestamp := uuid.NewString(), strconv.FormatInt(at.Unix(), 10)
	mac := hmac.New(sha256.New, key)
	_, _ = fmt.Fprintf(mac, "%s.%s.%s", id, timestamp, body)
	header.Set("Webhook-Id", id)
	header.Set("Webhook-Timestamp", timestamp)
	header.Set("Webhook-Signature", "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
}
