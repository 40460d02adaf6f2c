package appliergithub

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
)

// identity is a person known to the organization's SAML provider.
type identity struct {
	SAML struct {
		NameID string `json:"nameId"`
	} `json:"samlIdentity"`
	SCIM struct {
		Username string `json:"username"`
	} `json:"scimIdentity"`
	// User is zero until someone has signed in with the identity.
	User graphUser `json:"user"`
}

// identityIndex holds the accounts behind each folded name.
type identityIndex map[string][]access.Account

func (x identityIndex) add(i identity) {
	for _, name := range []string{access.Fold(i.SAML.NameID), access.Fold(i.SCIM.Username)} {
		if account := i.User.account(); name != "" && !slices.Contains(x[name], account) {
			x[name] = append(x[name], account)
		}
	}
}

func (x identityIndex) match(claim access.Claim) access.Match {
	match := access.Match{Claim: claim}
	known := x[access.Fold(claim.Value)]
	switch linked := slices.DeleteFunc(slices.Clone(known), func(a access.Account) bool { return a.ID == 0 }); {
	case len(known) == 0:
		match.Reason = "no SAML identity on GitHub is called " + claim.Value + "; they must sign in once through single sign-on, under that name"
	case len(linked) == 0:
		match.Reason = "the SAML identity " + claim.Value + " has no GitHub account yet; they must sign in once through single sign-on"
	case len(linked) > 1:
		match.Reason = fmt.Sprintf("the SAML identity %s is linked to both %s and %s; revoke one on GitHub", claim.Value, linked[0].Login, linked[1].Login)
	default:
		match.Account = linked[0]
	}
	return match
}

func (c *client) findIdentities(ctx context.Context, open []*access.Match) {
	var everyone identityIndex
	var err error
	if len(open) > fewClaims {
		everyone, err = c.identities(ctx, "")
	}
	if err == nil {
		err = apiclient.Each(ctx, open, func(ctx context.Context, _ int, match *access.Match) (err error) {
			index := everyone
			if index == nil {
				index, err = c.identities(ctx, match.Claim.Value)
			}
			*match = index.match(match.Claim)
			return err
		})
	}
	if err != nil {
		for _, match := range open {
			*match = access.Match{Claim: match.Claim, Error: err.Error()}
		}
	}
}

// identities lists those with the given name, or all.
func (c *client) identities(ctx context.Context, name string) (identityIndex, error) {
	index, cursor := identityIndex{}, ""
	for pages := 1; ; pages++ {
		p, err := c.identityPage(ctx, name, cursor)
		if err != nil {
			return nil, err
		}
		for _, node := range p.Nodes {
			index.add(node)
		}
		if cursor, err = p.PageInfo.after(cursor, pages); cursor == "" {
			return index, err
		}
	}
}

type identityPage struct {
	PageInfo pageInfo   `json:"pageInfo"`
	Nodes    []identity `json:"nodes"`
}

func (c *client) identityPage(ctx context.Context, name, cursor string) (*identityPage, error) {
	var q query
	selection := fmt.Sprintf("samlIdentityProvider{externalIdentities(first:%d,after:%s,userName:%s)"+
		"{pageInfo{hasNextPage endCursor} nodes{samlIdentity{nameId} scimIdentity{username} user{databaseId login}}}}",
		pageSize, q.optional(cursor), q.optional(name))
	var data struct {
		Organization struct {
			Provider struct {
				Identities *identityPage `json:"externalIdentities"`
			} `json:"samlIdentityProvider"`
		} `json:"organization"`
	}
	err := c.ask(ctx, &q, c.inOrganization(&q, selection), &data)
	if refused, ok := errors.AsType[graphErrors](err); ok && refused[0].Type != "RATE_LIMITED" {
		return nil, fmt.Errorf("read SAML identities: %w; match: saml needs a GitHub App or an owner's classic token", err)
	}
	if err != nil {
		return nil, fmt.Errorf("read SAML identities: %w", err)
	}
	if data.Organization.Provider.Identities == nil {
		return nil, fmt.Errorf("%s shows no SAML provider of its own (one set on the enterprise does not count); use match: id or login", c.target.Org)
	}
	return data.Organization.Provider.Identities, nil
}
