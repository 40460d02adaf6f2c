## permsync's configuration. Uncomment what you need (the lines with one #), then:
##
##   permsync check    finds mistakes in this file, offline
##   permsync doctor   tries each credential and permission
##   permsync plan     shows what would change, and changes nothing
##
## Secrets never go in this file. Say where each one is kept:
## env:NAME, file:PATH, aws-sm:NAME, azure-kv:NAME or vault:PATH#FIELD.

## "permsync run" only reports until this says apply.
mode: dry-run

## The ledger and the audit trail live here. Keep this folder, and back it up.
data_dir: ./data

## Where people and their groups or roles come from.
sources:
#  corp:
#    type: entra
#    tenant_id: 00000000-0000-0000-0000-000000000001
#    client_id: 00000000-0000-0000-0000-000000000002
#    client_secret: env:ENTRA_CLIENT_SECRET

#  idp:
#    type: zitadel
#    url: https://idp.example.com
#    project_id: "200"
#    token: env:ZITADEL_TOKEN

## Where their access is kept in step. "accounts" says how a person is found there.
targets:
#  hub:
#    type: github
#    org: acme
#    token: env:GITHUB_TOKEN
#    protect: [break-glass-admin]
#    accounts:
#      corp: {from: onPremisesExtensionAttributes.extensionAttribute1, match: login}

#  lab:
#    type: gitlab
#    url: https://gitlab.example.com
#    token: env:GITLAB_TOKEN
#    accounts:
#      idp: {from: id, match: "sso:openid_connect"}

## Who gets what. "prune" says what happens to a role that no rule justifies:
## "granted" undoes only what permsync gave, and "all" removes anyone.
rules:
## Owners for as long as a PIM activation lasts. A group is an object id or a name.
#  - name: pim-owners
#    from: {source: corp, group: 00000000-0000-0000-0000-000000000003, pim: true}
#    to: {target: hub, role: owner}

## A team for each group whose name starts with team_.
#  - name: teams
#    from: {source: corp, group_prefix: team_}
#    to: {target: hub, team: "{name}"}
#    prune: granted

## A Zitadel project role gives a role in a GitLab group.
#  - name: developers
#    from: {source: idp, role: developer}
#    to: {target: lab, group: acme, role: developer}
#    prune: granted

## Mail to people whose owner role starts or ends, and alerts to you.
#notify:
#  users: true
#  operators: [ops@example.com]
#  email_url: env:ALERT_EMAIL_URL
#  from: permsync@example.com
