"""Asserts that the GitHub simulator answers as PyGithub expects."""

import sys
import unittest
from pathlib import Path

import github

url, token, key_file = sys.argv[1:]
raises = unittest.TestCase().assertRaises
unpaced = {"base_url": url, "seconds_between_requests": 0, "seconds_between_writes": 0, "retry": None}


def logins(users):
    return sorted(user.login for user in users)


hub = github.Github(auth=github.Auth.Token(token), **unpaced)
org = hub.get_organization("ACME")
ada, bo, outsider = (hub.get_user(login) for login in ("Ada", "bo", "outsider"))
assert hub.get_user().login == "permsync-bot"
assert (ada.login, ada.name, ada.email, ada.site_admin) == ("ada", "Ada", None, False)
assert hub.get_user_by_id(ada.id).login == "ada"
assert bo.name == "Bo" and bo.update() is False, "an unchanged user is answered with 304"
with raises(github.UnknownObjectException):
    hub.get_user("nobody")
with raises(github.BadCredentialsException):
    github.Github(auth=github.Auth.Token("wrong"), **unpaced).get_organization("acme")

# Members, over several pages.
members = logins(org.get_members())
assert len(set(members)) == org.get_members().totalCount == 153
assert logins(org.get_members().reversed) == members
assert org.has_in_members(ada) and not org.has_in_members(outsider)

# Owners, through an App.
app = github.GithubIntegration(auth=github.Auth.AppAuth(1, Path(key_file).read_text()), **unpaced)
installation = app.get_org_installation("acme")
as_app = app.get_github_for_installation(installation.id, {"members": "write"}).get_organization("acme")
as_app.add_to_members(ada, role="admin")
assert logins(org.get_members(role="admin")) == ["ada", "permsync-bot"]
as_app.add_to_members(ada, role="member")
membership = ada.get_organization_membership(org)
assert (membership.state, membership.role, membership.user.id) == ("active", "member", ada.id)

# A role for someone outside is an invitation.
org.add_to_members(outsider, role="member")
assert outsider.get_organization_membership(org).state == "pending"
(invitation,) = org.invitations()
assert invitation.login == "outsider"
assert org.cancel_invitation(invitation)

# Teams.
team = org.create_team("All Hands", privacy="closed")
assert org.get_team_by_slug("all-hands").id == team.id
assert [t.name for t in org.get_teams()] == ["All Hands"]
with raises(github.GithubException) as duplicate:
    org.create_team("All Hands")
assert duplicate.exception.status == 422
team.add_membership(ada, role="maintainer")
team.add_membership(bo)
assert team.get_team_membership(ada).role == "maintainer"
assert logins(team.get_members()) == ["ada", "bo", "permsync-bot"]
with raises(github.GithubException) as blocked:
    team.add_membership(hub.get_user("user0000"))
assert blocked.exception.status == 403 and not isinstance(blocked.exception, github.RateLimitExceededException)
team.remove_membership(ada)
org.remove_from_membership(bo)
assert logins(team.get_members()) == ["permsync-bot"]

_, answer = hub.requester.graphql_query(
    "query($org: String!) { organization(login: $org) { membersWithRole(first: 1) { totalCount } } }", {"org": "acme"}
)
assert answer["data"]["organization"]["membersWithRole"]["totalCount"] == 152
