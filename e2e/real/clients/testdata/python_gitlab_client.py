"""Asserts that the GitLab simulator answers as python-gitlab expects."""

import sys
import unittest
import warnings

import gitlab

url, token = sys.argv[1:]
raises = unittest.TestCase().assertRaises
# The client only warns of links that lead away from its own address.
warnings.simplefilter("error", UserWarning)

lab = gitlab.Gitlab(url, private_token=token)
lab.auth()
assert lab.user.username == "permsync-bot"
assert lab.personal_access_tokens.get("self").scopes == ["api"]
with raises(gitlab.GitlabAuthenticationError):
    gitlab.Gitlab(url, private_token="wrong").auth()

# Users, by name, identity and id, and by both kinds of paging.
(ada,) = lab.users.list(username="ADA")
assert [user.id for user in lab.users.list(provider="openid_connect", extern_uid="z-ada")] == [ada.id]
assert lab.users.get(ada.id).email == "ada@acme.example"
by_offset = {user.id for user in lab.users.list(iterator=True)}
by_keyset = {user.id for user in lab.users.list(iterator=True, pagination="keyset", order_by="id")}
assert by_offset == by_keyset and len(by_offset) == 152

group, project = lab.groups.get("acme"), lab.projects.get("acme/infra")
assert project.namespace["id"] == group.id
with raises(gitlab.GitlabGetError) as missing:
    lab.groups.get("acme/nothing")
assert missing.exception.response_code == 404
members = group.members.list(iterator=True)
assert members.total == len({member.id for member in members}) == 151

# A direct membership, and what it means for the project below.
member = group.members.create({"user_id": ada.id, "access_level": gitlab.const.AccessLevel.REPORTER})
with raises(gitlab.GitlabCreateError) as twice:
    group.members.create({"user_id": ada.id, "access_level": 20})
assert twice.exception.response_code == 409
member.access_level = gitlab.const.AccessLevel.DEVELOPER
member.save()
assert project.members_all.get(ada.id).access_level == 30
assert project.members.list() == []
with raises(gitlab.GitlabCreateError) as below:
    project.members.create({"user_id": ada.id, "access_level": 10})
assert below.exception.response_code == 400 and "inherited membership" in str(below.exception)
project.members.create({"user_id": ada.id, "access_level": 40})
group.members.delete(ada.id, skip_subresources=True)
assert project.members.get(ada.id).access_level == 40
