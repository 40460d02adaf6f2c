package githubsim

import (
	"net/url"
	"strconv"
	"time"
)

// site renders bodies whose links lead back to the address at which the simulator was reached.
type site struct{ web, api, org string }

func stamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

func nullable[T comparable](v T) *T {
	var zero T
	if v == zero {
		return nil
	}
	return &v
}

func nodeID(kind string, id int64) string { return kind + "_kg" + strconv.FormatInt(id, 36) }

type userJSON struct {
	Login             string `json:"login"`
	ID                int64  `json:"id"`
	NodeID            string `json:"node_id"`
	AvatarURL         string `json:"avatar_url"`
	GravatarID        string `json:"gravatar_id"`
	URL               string `json:"url"`
	HTMLURL           string `json:"html_url"`
	FollowersURL      string `json:"followers_url"`
	FollowingURL      string `json:"following_url"`
	GistsURL          string `json:"gists_url"`
	StarredURL        string `json:"starred_url"`
	SubscriptionsURL  string `json:"subscriptions_url"`
	OrganizationsURL  string `json:"organizations_url"`
	ReposURL          string `json:"repos_url"`
	EventsURL         string `json:"events_url"`
	ReceivedEventsURL string `json:"received_events_url"`
	Type              string `json:"type"`
	UserViewType      string `json:"user_view_type"`
	SiteAdmin         bool   `json:"site_admin"`
}

func (s site) avatar(id int64) string { return s.web + "/avatars/u/" + strconv.FormatInt(id, 10) }

func (s site) user(a *account) userJSON {
	login := url.PathEscape(a.Login)
	self := s.api + "/users/" + login
	return userJSON{
		Login: a.Login, ID: a.ID, NodeID: nodeID("U", a.ID), AvatarURL: s.avatar(a.ID), URL: self, HTMLURL: s.web + "/" + login,
		FollowersURL: self + "/followers", FollowingURL: self + "/following{/other_user}", GistsURL: self + "/gists{/gist_id}",
		StarredURL: self + "/starred{/owner}{/repo}", SubscriptionsURL: self + "/subscriptions", OrganizationsURL: self + "/orgs",
		ReposURL: self + "/repos", EventsURL: self + "/events{/privacy}", ReceivedEventsURL: self + "/received_events",
		Type: a.Type, UserViewType: "public", SiteAdmin: a.SiteAdmin,
	}
}

type activityJSON struct {
	PublicRepos int    `json:"public_repos"`
	PublicGists int    `json:"public_gists"`
	Followers   int    `json:"followers"`
	Following   int    `json:"following"`
	CreatedAt   string `json:"created_at"`
	UpdatedAt   string `json:"updated_at"`
}

func activity(a *account) activityJSON {
	return activityJSON{a.PublicRepos, a.PublicGists, a.Followers, a.Following, stamp(a.CreatedAt), stamp(a.CreatedAt)}
}

type profileJSON struct {
	userJSON
	Name     *string `json:"name"`
	Company  *string `json:"company"`
	Blog     string  `json:"blog"`
	Location *string `json:"location"`
	Email    *string `json:"email"`
	Hireable *bool   `json:"hireable"`
	Bio      *string `json:"bio"`
	Twitter  *string `json:"twitter_username"`
	activityJSON
}

func (s site) profile(a *account, withEmail bool) profileJSON {
	profile := profileJSON{
		userJSON: s.user(a), Name: nullable(a.Name), Company: nullable(a.Company), Blog: a.Blog, Location: nullable(a.Location),
		Hireable: nullable(a.Hireable), Bio: nullable(a.Bio), Twitter: nullable(a.Twitter), activityJSON: activity(a),
	}
	if withEmail {
		profile.Email = nullable(a.Email)
	}
	return profile
}
