package e2e

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/gitlabsim"
	"github.com/permsync/permsync/sandbox/zitadelsim"
)

func TestEveryKindOfAttributeMatchesEveryKindOfAccount(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo")
	r.Team("devs")
	r.Group("devs", "ada")
	r.SetRoles("bo", "developer")
	hubAda, _ := r.GitHub.User("ada")
	labBo, _ := r.GitLab.User("bo")
	const extension = "extension_c11e0a7d52b44e198f3c0d9a6e7b2c22_gitlab"
	r.Entra.UpdateUser(sandbox.EntraID("ada"), func(user *entrasim.User) {
		user.PostalCode = ""
		user.OnPremises = map[string]string{"extensionAttribute1": " https://github.com/Ada/ "}
		user.Attributes = map[string]string{extension: "@ada"}
		user.Security = map[string]map[string]string{"Code": {"GitHubID": strconv.FormatInt(hubAda.ID, 10)}}
	})
	r.Zitadel.UpdateUser(sandbox.ZitadelID("bo"), func(user *zitadelsim.User) {
		user.Metadata["github"], user.Metadata["gitlab"] = "bo", strconv.FormatInt(labBo.ID, 10)
	})
	for _, login := range []string{"ada", "bo"} {
		r.GitHub.AddIdentity(githubsim.Identity{Login: login, NameID: sandbox.Mail(login)})
	}
	r.GitLab.AddUser(gitlabsim.User{Username: "impostor", Name: sandbox.Mail("ada")})

	const accounts = "{corp: {from: %s, match: %q}, idp: {from: %s, match: %q}}"
	for _, matches := range []struct{ hub, lab []any }{
		{[]any{"onPremisesExtensionAttributes.extensionAttribute1", "login", "metadata.github", "login"}, []any{extension, "username", "metadata.gitlab", "id"}},
		{[]any{"customSecurityAttributes.Code.GitHubID", "id", "email", "saml"}, []any{"mail", "email", "id", "sso:" + sandbox.Provider}},
		{[]any{"userPrincipalName", "saml", "username", "login"}, []any{"userPrincipalName", "email", "email", "email"}},
	} {
		r.Settings["hub.accounts"], r.Settings["lab.accounts"] = fmt.Sprintf(accounts, matches.hub...), fmt.Sprintf(accounts, matches.lab...)
		r.Configure(rig.Rules(devsRule, platformRule,
			`{name: idp-devs, from: {source: idp, role: developer}, to: {target: hub, team: devs}}`,
			`{name: corp-devs, from: {source: corp, group: devs}, to: {target: lab, group: acme, role: reporter}}`))
		r.Plan(0, "team/devs ada >member", "team/devs bo >member", "group/acme ada >reporter", "group/acme bo >developer")
	}
}

func TestAnUncertainMatchIsASkipWithItsReasonAndLinksNameExceptions(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	people := []string{"blank", "path", "linked", "numbered", "digits"}
	r.Hire(people...)
	r.Group("staff", people...)
	r.SetLogin("blank", " ")
	r.SetLogin("path", "../orgs/acme")
	r.GitHub.AddUser(githubsim.User{Login: "linked-gh"})
	r.GitHub.AddUser(githubsim.User{Login: "1912"})
	numbered := r.GitHub.AddUser(githubsim.User{Login: "numbered-gh"})
	r.Settings["hub.accounts"] = fmt.Sprintf(`{corp: {from: postalCode, match: login, links: {%s: Linked-GH, %s: "id:%d", %s: 1912}}}`,
		sandbox.Mail("linked"), sandbox.EntraID("numbered"), numbered.ID, sandbox.Mail("digits"))

	r.Hire("unverified", "unconfirmed")
	r.SetRoles("unverified", "developer")
	r.SetRoles("unconfirmed", "developer")
	r.Zitadel.UpdateUser(sandbox.ZitadelID("unverified"), func(user *zitadelsim.User) { user.EmailVerified = false })
	r.GitLab.EditUser("unconfirmed", func(user *gitlabsim.User) { user.Unconfirmed = true })
	r.GitLab.AddUser(gitlabsim.User{Username: "impostor", Name: sandbox.Mail("unconfirmed")})
	r.Settings["lab.accounts"] = "{idp: {from: email, match: email}}"
	r.Configure(rig.Rules(staffRule, platformRule))
	skipped := r.Plan(0, "org linked-gh >member", "org numbered-gh >member", "org 1912 >member").Skipped
	mentions(t, skipped, "has no postalCode", `"../orgs/acme", is not a valid login`, "has no email", "confirmed primary address")

	r.Secrets["GITLAB_TOKEN"] = r.GitLab.OwnerToken(sandbox.Org, "group-owner")
	r.Run("plan").Expect(1, "needs an administrator's token", "use match: username or id")
}

func TestAPinToADeletedAccountIsReportedOnceAndMovedByALink(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada")
	r.Group("staff", "ada")
	r.SetRoles("ada", "developer")
	r.Settings["lab.accounts"] = "{idp: {from: username, match: username}}"
	r.Configure(rig.Rules(staffRule, platformRule))
	r.Apply(0, "group/acme ada >developer")

	r.GitHub.DeleteUser("ada")
	r.GitLab.DeleteUser("ada")
	onHub, onLab := r.GitHub.AddUser(githubsim.User{Login: "ada"}), r.GitLab.AddUser(gitlabsim.User{Username: "ada"})
	printsAs(t, "errors", len(r.Apply(1).Errors), "2")
	mentions(t, r.Apply(0).Skipped, "no longer exists", "links")

	const linked = `{%s: {from: %s, match: %s, links: {%s: "id:%d"}}}`
	r.Settings["hub.accounts"] = fmt.Sprintf(linked, "corp", "postalCode", "login", sandbox.Mail("ada"), onHub.ID)
	r.Settings["lab.accounts"] = fmt.Sprintf(linked, "idp", "username", "username", "ada", onLab.ID)
	r.Configure(rig.Rules(staffRule, platformRule))
	r.Apply(0, "org ada >member", "group/acme ada >developer")
}
