package githubsim_test

import (
	"fmt"
	"testing"

	"github.com/permsync/permsync/sandbox/githubsim"
)

func TestGraphQLResolvesAliasesFragmentsAndVariables(t *testing.T) {
	f := start(t)
	f.AddTeam(githubsim.Team{Name: "Parent"})
	f.AddTeam(githubsim.Team{Name: "Child", Parent: "parent"})
	f.AddTeamMaintainer("parent", "ada")
	f.AddTeamMember("child", "adam")
	f.query(`query($slug: String!, $n: Int!, $kind: TeamMembershipType) { organization(login: "acme") {
		t: team(slug: $slug) {
			direct: members(first: $n, membership: $kind) { ...rows }
			found: members(first: $n, query: "ADA") { totalCount }
			... on Team { __typename slug @skip(if: true) }
		}
		gone: team(slug: "gone") { slug } } }
		fragment rows on TeamMemberConnection { edges { role node { login name } } }`,
		map[string]any{"slug": "parent", "n": 10, "kind": "IMMEDIATE"},
		`{"data":{"organization":{"t":{"direct":{"edges":[{"role":"MAINTAINER","node":{"login":"ada","name":null}}]},`+
			`"found":{"totalCount":2},"__typename":"Team"},"gone":null}}}`)
}

const membersQuery = `query($after: String) { organization(login: "acme") {
	membersWithRole(first: 100, after: $after) { pageInfo { hasNextPage endCursor } edges { role node { databaseId login } } } } }`

func (f fixture) walkMembers() (pages []int) {
	type answer struct {
		Data struct {
			Organization struct {
				MembersWithRole struct {
					PageInfo struct {
						HasNextPage bool
						EndCursor   string
					}
					Edges []struct{}
				}
			}
		}
	}
	for variables := map[string]any{"after": nil}; ; {
		page := decode[answer](f.t, f.query(membersQuery, variables)).Data.Organization.MembersWithRole
		if pages = append(pages, len(page.Edges)); !page.PageInfo.HasNextPage {
			return pages
		}
		variables["after"] = page.PageInfo.EndCursor
	}
}

func TestGraphQLPagesByCursorAndPricesNestedConnections(t *testing.T) {
	f := start(t)
	f.addMembers(200)
	equal(t, f.walkMembers(), 100, 100, 1)
	f.query(`{rateLimit{cost nodeCount} organization(login:"acme"){teams(first:100){nodes{
		a:members(first:100){nodes{id}} b:members(first:50){nodes{id}}}}}}`, nil, `{"cost":2,"nodeCount":15100}`)
	equal(t, []int{f.Charged(), f.GraphQLPoints()}, 4, 5)
}

func TestGraphQLFailuresArriveWithStatus200(t *testing.T) {
	f := start(t)
	for query, want := range map[string]string{
		`{viewer{type}}`: `Cannot query field`,
		`{a:user(login:"nobody"){id} viewer{login}}`:                                                                       `{"data":{"a":null,"viewer":{"login":"root"}},"errors":[{"type":"NOT_FOUND","path":["a"]`,
		`{organization(login:"acme"){teams(first:101){totalCount}}}`:                                                       "EXCESSIVE_PAGINATION",
		`{organization(login:"acme"){teams{nodes{id}}}}`:                                                                   "MISSING_PAGINATION_BOUNDARIES",
		`{organization(login:"acme"){teams(first:1,after:"x"){nodes{id}}}}`:                                                `{"organization":null},"errors":[{"type":"INVALID_CURSOR`,
		`{organization(login:"acme"){teams(first:99){nodes{childTeams(first:99){nodes{members(first:99){totalCount}}}}}}}`: "MAX_NODE_LIMIT_EXCEEDED",
	} {
		f.query(query, nil, want)
	}
	f.as(f.AddToken(githubsim.Token{Login: "root", Scopes: []string{"admin:org"}})).query(`{viewer{email}}`, nil, `{"errors":[{"type":"INSUFFICIENT_SCOPES"`)
	f.Configure(func(s *githubsim.Settings) { s.Limits.GraphQLPointsPerHour = 1 })
	equal(t, f.query(`{viewer{id}}`, nil, "RATE_LIMITED").Header().Values("X-RateLimit-Remaining"), "0")
}

func TestSAMLIdentitiesHaveNoUserUntilClaimed(t *testing.T) {
	f := start(t)
	const query = `{organization(login:"acme"){samlIdentityProvider{externalIdentities(first:9){nodes{samlIdentity{nameId} user{login}}}}}}`
	f.query(query, nil, `{"samlIdentityProvider":null}}}`)
	f.AddIdentity(githubsim.Identity{NameID: "ada@example.com", Login: "ada"})
	f.AddIdentity(githubsim.Identity{NameID: "bob@example.com"})
	f.query(query, nil, `"ada@example.com"},"user":{"login":"ada"}`, `"bob@example.com"},"user":null`)
	f.as(f.AddToken(githubsim.Token{Login: "root", Members: githubsim.Write})).query(query, nil, "FORBIDDEN")
}

func BenchmarkLargeOrganization(b *testing.B) {
	f := start(b).unchecked()
	f.addMembers(100_000)
	for i := range 5000 {
		slug := f.AddTeam(githubsim.Team{Name: fmt.Sprint("team", i)}).Slug
		for j := range 100 {
			f.AddTeamMember(slug, fmt.Sprint("user", (i*20+j)%100_000))
		}
	}
	b.Run("a page of members by REST", func(b *testing.B) {
		for b.Loop() {
			f.call("GET /orgs/acme/members?per_page=100&page=900", 200)
		}
	})
	b.Run("all members by GraphQL", func(b *testing.B) {
		for b.Loop() {
			f.walkMembers()
		}
	})
	b.Run("100 teams of 100 by GraphQL", func(b *testing.B) {
		for b.Loop() {
			f.query(`{organization(login:"acme"){teams(first:100){nodes{slug members(first:100,membership:IMMEDIATE){edges{role node{databaseId login}}}}}}}`, nil)
		}
	})
}
