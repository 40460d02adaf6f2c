package filter

import (
	"bytes"
	"encoding/json"
	"slices"
)

// The fields of GitHub's public user, by where they can be read.
var (
	listed = []string{
		"login", "id", "node_id", "type", "site_admin", "user_view_type", "gravatar_id",
		"url", "avatar_url", "html_url", "followers_url", "following_url", "gists_url", "starred_url",
		"subscriptions_url", "organizations_url", "repos_url", "events_url", "received_events_url",
	}
	selfWritten = []string{"name", "company", "blog", "location", "email", "hireable", "bio", "twitter_username"}
	computed    = []string{"public_repos", "public_gists", "followers", "following", "created_at", "updated_at"}
)

// KnownFields returns every field that a filter may name.
func KnownFields() []string { return slices.Concat(listed, selfWritten, computed) }

// Known reports whether a filter may name the field.
func Known(field string) bool { return slices.Contains(KnownFields(), field) }

// InMemberList reports whether an organization's member list carries the
// field. The other fields must be fetched from each member's profile.
func InMemberList(field string) bool { return slices.Contains(listed, field) }

// Editable reports whether members write the field into their own profile.
func Editable(field string) bool { return slices.Contains(selfWritten, field) }

// Text returns what patterns see of a JSON value: a string as it is, null as
// the empty string, and a boolean or number as its JSON text.
func Text(value json.RawMessage) string {
	var text string
	if json.Unmarshal(value, &text) == nil {
		return text
	}
	return string(bytes.TrimSpace(value))
}
