# Zitadel project roles. Someone with several gets the highest level.
roles:
  platform-admin:
    gitlab_access_level: owner
  engineer:
    gitlab_access_level: developer
  support:
    gitlab_access_level: 20 # a number works too: this is reporter

# Machine users, by username.
service_accounts:
  release-bot:
    access_level: maintainer
