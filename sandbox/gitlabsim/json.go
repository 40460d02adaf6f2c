package gitlabsim

import (
	"fmt"
	"path"
	"time"
)

func stamp(t time.Time) string { return t.Format("2006-01-02T15:04:05.000Z07:00") }

func nullable(text string) *string {
	if text == "" {
		return nil
	}
	return &text
}

type basicUserJSON struct {
	ID          int64   `json:"id"`
	Username    string  `json:"username"`
	Name        string  `json:"name"`
	State       State   `json:"state"`
	Locked      bool    `json:"locked"`
	PublicEmail *string `json:"public_email"`
	AvatarURL   *string `json:"avatar_url"`
	WebURL      string  `json:"web_url"`
}

func (c *call) basicUser(a *account) basicUserJSON {
	return basicUserJSON{
		ID: a.ID, Username: a.Username, Name: a.Name, State: a.State, PublicEmail: nullable(a.PublicEmail),
		WebURL: c.web + "/" + a.Username,
	}
}

type userJSON struct {
	basicUserJSON
	*privateJSON
	CreatedAt string `json:"created_at,omitempty"`
	Bot       *bool  `json:"bot,omitempty"`
}

type privateJSON struct {
	Email       string     `json:"email"`
	ConfirmedAt *string    `json:"confirmed_at"`
	Identities  []Identity `json:"identities"`
	IsAdmin     *bool      `json:"is_admin,omitempty"` // shown to administrators only
}

// listedUser does not say who is a bot.
func (c *call) listedUser(a *account, private bool) userJSON {
	user := userJSON{basicUserJSON: c.basicUser(a)}
	if !private {
		return user
	}
	user.CreatedAt = stamp(a.created)
	user.privateJSON = &privateJSON{Email: a.Email, Identities: append([]Identity{}, a.Identities...)}
	if !a.Unconfirmed {
		user.ConfirmedAt = new(stamp(a.created))
	}
	if c.user.Admin {
		user.IsAdmin = new(a.Admin)
	}
	return user
}

func (c *call) profile(a *account, private bool) userJSON {
	user := c.listedUser(a, private)
	user.CreatedAt, user.Bot = stamp(a.created), new(a.Bot || a.ServiceAccountOf != "")
	return user
}

type memberJSON struct {
	basicUserJSON
	AccessLevel     Level          `json:"access_level"`
	CreatedAt       string         `json:"created_at"`
	CreatedBy       basicUserJSON  `json:"created_by,omitzero"`
	ExpiresAt       *string        `json:"expires_at"`
	MembershipState string         `json:"membership_state,omitempty"`
	MemberRole      memberRoleJSON `json:"member_role,omitzero"`
}

type memberRoleJSON struct {
	ID              int64  `json:"id"`
	Name            string `json:"name"`
	BaseAccessLevel Level  `json:"base_access_level"`
}

func (m *membership) state() string {
	if m.Awaiting {
		return "awaiting"
	}
	return "active"
}

func (c *call) member(m *membership) memberJSON {
	member := memberJSON{basicUserJSON: c.basicUser(m.user), AccessLevel: m.Level, CreatedAt: stamp(m.created), ExpiresAt: nullable(m.ExpiresAt)}
	if m.creator != nil {
		member.CreatedBy = c.basicUser(m.creator)
	}
	if c.settings.Enterprise || m.Awaiting {
		member.MembershipState = m.state()
	}
	if m.CustomRole != 0 {
		member.MemberRole = memberRoleJSON{m.CustomRole, fmt.Sprintf("Custom role %d", m.CustomRole), m.Level}
	}
	return member
}

type resourceJSON struct {
	ID         int64  `json:"id"`
	Name       string `json:"name"`
	Path       string `json:"path"`
	Visibility string `json:"visibility"`
	Archived   bool   `json:"archived"`
	WebURL     string `json:"web_url"`
}

func (r *resource) kind() string {
	if r.Project {
		return "project"
	}
	return "group"
}

func (r *resource) visibility() string {
	if r.Public {
		return "public"
	}
	return "private"
}

func (r *resource) fullName() string {
	if r.parent == nil {
		return r.Name
	}
	return r.parent.fullName() + " / " + r.Name
}

func (r *resource) render(webURL string) resourceJSON {
	return resourceJSON{r.ID, r.Name, path.Base(r.Path), r.visibility(), r.Archived, webURL}
}

type groupJSON struct {
	resourceJSON
	FullName       string `json:"full_name"`
	FullPath       string `json:"full_path"`
	ParentID       *int64 `json:"parent_id"`
	MembershipLock bool   `json:"membership_lock,omitempty"`
}

func (c *call) group(r *resource) groupJSON {
	group := groupJSON{resourceJSON: r.render(c.web + "/groups/" + r.Path), FullName: r.fullName(), FullPath: r.Path, MembershipLock: r.LockMembership}
	if r.parent != nil {
		group.ParentID = new(r.parent.ID)
	}
	return group
}

type projectJSON struct {
	resourceJSON
	NameWithNamespace string        `json:"name_with_namespace"`
	PathWithNamespace string        `json:"path_with_namespace"`
	Namespace         namespaceJSON `json:"namespace"`
}

type namespaceJSON struct {
	ID       int64  `json:"id"`
	Kind     string `json:"kind"`
	Path     string `json:"path"`
	FullPath string `json:"full_path"`
}

func (c *call) project(r *resource) projectJSON {
	namespace := namespaceJSON{Kind: "user", Path: path.Base(path.Dir(r.Path)), FullPath: path.Dir(r.Path)}
	if r.parent != nil {
		namespace.ID, namespace.Kind = r.parent.ID, "group"
	} else if r.holder != nil {
		namespace.ID = r.holder.ID
	}
	return projectJSON{r.render(c.web + "/" + r.Path), r.fullName(), r.Path, namespace}
}
