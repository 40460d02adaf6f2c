package githubsim

import (
	"fmt"
	"strings"
)

func (q *query) seesUser(a *account) bool {
	return a != nil && a.Type == typeUser && (!a.Hidden || q.call.seesMembers())
}

func (q *query) user(a *account) any {
	if a == nil {
		return nil
	}
	return object{"User", func(f *field) any { return q.userField(a, f) }}
}

func (q *query) userField(a *account, f *field) any {
	switch f.Name {
	case "id":
		return nodeID("U", a.ID)
	case "databaseId":
		return a.ID
	case "login":
		return a.Login
	case "name":
		return orNull(a.Name)
	case "company":
		return orNull(a.Company)
	case "location":
		return orNull(a.Location)
	case "bio":
		return orNull(a.Bio)
	case "email":
		return a.Email
	case "websiteUrl":
		return orNull(a.Blog)
	case "twitterUsername":
		return orNull(a.Twitter)
	case "isHireable":
		return a.Hireable
	case "isSiteAdmin":
		return a.SiteAdmin
	case "createdAt", "updatedAt":
		return stamp(a.CreatedAt)
	case "url":
		return q.call.site.web + "/" + a.Login
	case "avatarUrl":
		return q.call.site.avatar(a.ID)
	case "organizationVerifiedDomainEmails":
		if a.role == "" || !q.call.isOwner() || !strings.EqualFold(f.text("login"), q.server.org) {
			return []string{}
		}
		return append([]string{}, a.VerifiedEmails...)
	}
	counts := map[string]int{"followers": a.Followers, "following": a.Following, "repositories": a.PublicRepos, "gists": a.PublicGists}
	return record(f.Definition.Type.Name(), map[string]any{"totalCount": counts[f.Name]})
}

func (q *query) identityProvider() any {
	if c := q.call; !c.isOwner() || !c.seesMembers() || c.kind == fineGrainedToken {
		return q.forbidden()
	}
	if !q.server.settings.SAML {
		return nil
	}
	return object{"OrganizationIdentityProvider", func(f *field) any {
		switch f.Name {
		case "id":
			return nodeID("OIP", OrgID)
		case "ssoUrl":
			return q.call.site.web + "/sso"
		}
		return q.identities(f)
	}}
}

func (q *query) identities(f *field) any {
	listed := q.server.identities
	if f.flag("membersOnly") {
		listed = where(listed, func(i *identity) bool { return i.user != nil && i.user.role != "" })
	}
	if login := f.text("login"); login != "" {
		listed = where(listed, func(i *identity) bool { return i.user != nil && strings.EqualFold(i.user.Login, login) })
	}
	if name := f.text("userName"); name != "" {
		listed = where(listed, func(i *identity) bool {
			return strings.EqualFold(i.NameID, name) || strings.EqualFold(i.SCIMUsername, name)
		})
	}
	return connection("ExternalIdentity", f, listed, q.identity, nil)
}

func (q *query) identity(i *identity) any {
	return object{"ExternalIdentity", func(f *field) any {
		claimed := i.user != nil && q.server.accountsByID[i.user.ID] != nil
		switch {
		case f.Name == "id":
			return nodeID("EI", i.id)
		case f.Name == "guid":
			return fmt.Sprintf("00000000-0000-4000-8000-%012x", i.id)
		case f.Name == "samlIdentity" && i.NameID != "":
			return i.attributes("ExternalIdentitySamlAttributes", i.NameID)
		case f.Name == "scimIdentity" && i.SCIMUsername != "":
			return i.attributes("ExternalIdentityScimAttributes", i.SCIMUsername)
		case f.Name == "user" && claimed:
			return q.user(i.user)
		case f.Name == "organizationInvitation" && claimed:
			return q.invitation(i.user.invitation)
		}
		return nil
	}}
}

func (i *identity) attributes(typeName, name string) object {
	emails := each(i.Emails, func(address string) any {
		return record("UserEmailMetadata", map[string]any{"value": address, "primary": address == i.Emails[0]})
	})
	return record(typeName, map[string]any{"nameId": name, "username": name, "emails": emails, "groups": append([]string{}, i.Groups...)})
}
