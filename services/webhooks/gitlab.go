package webhooks

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/events"
)

// gitlab takes a group's member events, and system hooks.
type gitlab struct {
	// groups are those that rules name, by full path or by id.
	groups []string
}

func newGitLab(target string, rules []config.Rule) *gitlab {
	var groups []string
	for _, rule := range rules {
		if rule.To.Target == target && rule.To.Group != "" {
			groups = append(groups, strings.ToLower(rule.To.Group))
		}
	}
	slices.Sort(groups)
	return &gitlab{groups: slices.Compact(groups)}
}

type gitlabEvent struct {
	Name        string `json:"event_name"`
	Kind        string `json:"object_kind"`
	UserID      int64  `json:"user_id"`
	GroupID     int64  `json:"group_id"`
	GroupPath   string `json:"group_path"`
	ProjectPath string `json:"project_path_with_namespace"`
}

func (g *gitlab) hints(d delivery, secret string) ([]events.Hint, error) {
	if err := verifyGitLab(d, secret); err != nil {
		return nil, err
	}
	hint := g.hint(d.body)
	hint.EventID = plain(cmp.Or(d.header.Get("X-Gitlab-Event-UUID"), d.header.Get("Webhook-Id")))
	return []events.Hint{hint}, nil
}

// verifyGitLab takes a signature where the secret is a signing token, and
// otherwise the secret itself.
func verifyGitLab(d delivery, secret string) error {
	encoded, signing := strings.CutPrefix(secret, "whsec_")
	key, err := base64.StdEncoding.DecodeString(encoded)
	signatures := strings.Fields(d.header.Get("Webhook-Signature"))
	if signing && err == nil && len(key) > 0 && len(signatures) > 0 {
		signedAt := d.header.Get("Webhook-Timestamp")
		want := "v1," + base64.StdEncoding.EncodeToString(sign(key, d.header.Get("Webhook-Id")+"."+signedAt+".", d.body))
		if !slices.ContainsFunc(signatures, func(signature string) bool { return same(signature, want) }) {
			return errWrongSecret
		}
		return checkTime(signedAt, d.received)
	}
	switch token := d.header.Get("X-Gitlab-Token"); {
	case token == "":
		return errUnsigned
	case !same(token, secret):
		return errWrongSecret
	}
	return nil
}

func (g *gitlab) hint(body []byte) events.Hint {
	var e gitlabEvent
	if json.Unmarshal(body, &e) != nil {
		return events.Hint{}
	}
	switch cmp.Or(e.Name, e.Kind) {
	case "user_add_to_group", "user_update_for_group", "user_remove_from_group":
		return events.Hint{Resource: named(access.KindGroup, g.groupOf(e)), AccountID: e.UserID}
	case "user_add_to_team", "user_update_for_team", "user_remove_from_team":
		return events.Hint{Resource: named(access.KindProject, e.ProjectPath), AccountID: e.UserID}
	case "user_create", "user_destroy", "user_rename":
		return events.Hint{AccountID: e.UserID}
	case "", "group_rename", "group_destroy", "project_rename", "project_transfer", "project_destroy":
		return events.Hint{}
	}
	return events.Hint{Idle: true}
}

// groupOf returns the one group that the event can mean, as the rules name it, or "".
// GitLab sends only the last part of a subgroup's path.
func (g *gitlab) groupOf(e gitlabEvent) string {
	if strings.Contains(e.GroupPath, "/") {
		return e.GroupPath
	}
	if id := strconv.FormatInt(e.GroupID, 10); slices.Contains(g.groups, id) {
		return id
	}
	candidates := slices.DeleteFunc(slices.Clone(g.groups), func(group string) bool { return !strings.EqualFold(path.Base(group), e.GroupPath) })
	if len(candidates) != 1 {
		return ""
	}
	return candidates[0]
}
