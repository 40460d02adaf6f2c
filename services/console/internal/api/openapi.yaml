openapi: 3.0.3
info:
  title: permsync
  version: "1"
  description: >-
    The console's API. `x-role` is the lowest role that may call an operation, in the order readonly, operator, manager,
    owner, platform-admin. A role counts in its own tenant only, and any other tenant answers 403.
    A body may have 16 KiB, and an unknown field in it is an error.
security: [{token: []}]

paths:
  /api/openapi.yaml:
    get:
      operationId: describe
      summary: This description
      x-role: anyone
      security: []
      responses:
        "200": {description: The description, content: {application/yaml: {}}}
        default: {$ref: "#/components/responses/Error"}
  /api/me:
    get:
      operationId: getIdentity
      summary: Whose token this is
      x-role: signed-in
      responses:
        "200": {description: The caller, content: {application/json: {schema: {$ref: "#/components/schemas/Identity"}}}}
        default: {$ref: "#/components/responses/Error"}

  /api/tenants/{tenant}/status:
    parameters: [{$ref: "#/components/parameters/tenant"}]
    get:
      operationId: getStatus
      summary: Health, elevations and holds
      x-role: readonly
      responses:
        "200": {description: The status, content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/plan:
    parameters: [{$ref: "#/components/parameters/tenant"}]
    get:
      operationId: getPlan
      summary: What is still to be done, as of the latest reads
      x-role: readonly
      responses:
        "200": {description: The plan, content: {application/json: {schema: {$ref: "#/components/schemas/Plan"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/sync:
    parameters: [{$ref: "#/components/parameters/tenant"}]
    post:
      operationId: syncNow
      summary: Read the tenant's sources and targets again, in the background
      x-role: operator
      responses:
        "202": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/holds:
    parameters: [{$ref: "#/components/parameters/tenant"}]
    get:
      operationId: listHolds
      summary: The changes that guards have stopped
      x-role: readonly
      responses:
        "200": {description: The holds, content: {application/json: {schema: {$ref: "#/components/schemas/Holds"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/holds/{id}:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/id"}]
    get:
      operationId: getHold
      summary: One hold
      x-role: readonly
      responses:
        "200": {$ref: "#/components/responses/Hold"}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/holds/{id}/approve:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/id"}]
    post:
      operationId: approveHold
      summary: Release exactly the hold's changes, once
      description: The id is a hash of the changes, so the answer is 404 if they differ by now.
      x-role: manager
      responses:
        "200": {$ref: "#/components/responses/Hold"}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/people:
    parameters: [{$ref: "#/components/parameters/tenant"}]
    get:
      operationId: findPeople
      summary: The first 100 people whose name, login, address or id holds q
      x-role: readonly
      parameters: [{$ref: "#/components/parameters/q"}]
      responses:
        "200": {description: The people, content: {application/json: {schema: {$ref: "#/components/schemas/People"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/explain:
    parameters: [{$ref: "#/components/parameters/tenant"}]
    get:
      operationId: explain
      summary: Why someone has or lacks each role
      x-role: readonly
      parameters:
        - {name: who, in: query, required: true, description: "A whole login, address or id", schema: {$ref: "#/components/schemas/Text"}}
      responses:
        "200": {description: One for each target, content: {application/json: {schema: {$ref: "#/components/schemas/Explanations"}}}}
        default: {$ref: "#/components/responses/Error"}

  /api/tenants/{tenant}/audit/events:
    parameters: &eventFilters
      - {$ref: "#/components/parameters/tenant"}
      - {$ref: "#/components/parameters/since"}
      - {$ref: "#/components/parameters/until"}
      - {name: type, in: query, description: "Types or families, as in `change.applied,hold`", schema: {$ref: "#/components/schemas/Text"}}
      - {name: account, in: query, description: A login or an id, schema: {$ref: "#/components/schemas/Text"}}
      - {name: person, in: query, description: A source's id or a mail address, schema: {$ref: "#/components/schemas/Text"}}
      - {name: target, in: query, schema: {$ref: "#/components/schemas/Text"}}
      - {name: resource, in: query, schema: {$ref: "#/components/schemas/Text"}}
      - {name: rule, in: query, schema: {$ref: "#/components/schemas/Text"}}
    get:
      operationId: listEvents
      summary: The tenant's audit trail, newest first
      x-role: readonly
      parameters:
        - {$ref: "#/components/parameters/cursor"}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 5000, default: 100}}
      responses:
        "200": {description: A page of events, content: {application/json: {schema: {$ref: "#/components/schemas/Events"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/audit/events.csv:
    parameters: *eventFilters
    get:
      operationId: downloadEvents
      summary: Every event that the filters select
      x-role: readonly
      responses:
        "200": {$ref: "#/components/responses/CSV"}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/audit/access:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/at"}]
    get:
      operationId: whoHadAccess
      summary: Everyone's roles at a moment
      x-role: readonly
      responses:
        "200": {description: The roles, content: {application/json: {schema: {$ref: "#/components/schemas/Seats"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/audit/access.csv:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/at"}]
    get:
      operationId: downloadAccess
      summary: Everyone's roles at a moment
      description: "If the trail may lack some, the file's name ends in `-incomplete.csv`, and a last row that starts with `warning:` says why."
      x-role: readonly
      responses:
        "200": {$ref: "#/components/responses/CSV"}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/audit/state:
    parameters: [{$ref: "#/components/parameters/tenant"}]
    get:
      operationId: getTrailState
      summary: Whether the hash chain, which all tenants share, is intact
      x-role: readonly
      responses:
        "200": {description: The state, content: {application/json: {schema: {$ref: "#/components/schemas/TrailState"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/admin/audit/export:
    get:
      operationId: exportTrail
      summary: Every tenant's events and a seal, for `permsync audit verify`
      x-role: platform-admin
      parameters: [{$ref: "#/components/parameters/since"}, {$ref: "#/components/parameters/until"}]
      responses:
        "200": {description: One CloudEvent a line, content: {application/x-ndjson: {}}}
        default: {$ref: "#/components/responses/Error"}

  /api/tenants/{tenant}/groups:
    parameters: [{$ref: "#/components/parameters/tenant"}]
    get:
      operationId: listGroups
      summary: Cached Entra ID groups by name. q is a part of the name, or 8 characters or more of the id
      x-role: readonly
      parameters:
        - {$ref: "#/components/parameters/q"}
        - {name: stale, in: query, description: Only the stale groups or only the fresh ones, schema: {type: boolean}}
        - {name: type, in: query, schema: {$ref: "#/components/schemas/GroupType"}}
        - {$ref: "#/components/parameters/cursor"}
        - {$ref: "#/components/parameters/directoryLimit"}
      responses:
        "200": {description: A page of groups, content: {application/json: {schema: {$ref: "#/components/schemas/Groups"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/groups/{id}:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/id"}]
    get:
      operationId: getGroup
      summary: One cached group
      x-role: readonly
      responses:
        "200": {description: The group, content: {application/json: {schema: {$ref: "#/components/schemas/Group"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/group-syncs:
    parameters: [{$ref: "#/components/parameters/tenant"}]
    get:
      operationId: listGroupSyncs
      summary: The runs that filled the cache, newest first
      x-role: readonly
      parameters: [{$ref: "#/components/parameters/cursor"}, {$ref: "#/components/parameters/directoryLimit"}]
      responses:
        "200": {description: A page of runs, content: {application/json: {schema: {$ref: "#/components/schemas/GroupSyncs"}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: startGroupSync
      summary: Start a run in the background, or get the one that is active
      description: The answer is 409 if the tenant has no group cache.
      x-role: operator
      responses:
        "202": {$ref: "#/components/responses/GroupSync"}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/group-syncs/{id}:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/id"}]
    get:
      operationId: getGroupSync
      summary: One run
      x-role: readonly
      responses:
        "200": {$ref: "#/components/responses/GroupSync"}
        default: {$ref: "#/components/responses/Error"}

  /api/tenants/{tenant}/security-warnings:
    parameters: [{$ref: "#/components/parameters/tenant"}]
    get:
      operationId: listSecurityWarnings
      summary: What could lock the tenant out of its realm, gravest first
      description: This reads the realm, so the answer is 503 while Keycloak is down.
      x-role: readonly
      responses:
        "200": {description: The warnings, content: {application/json: {schema: {$ref: "#/components/schemas/Warnings"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/sso-only:
    parameters: [{$ref: "#/components/parameters/tenant"}]
    get:
      operationId: getSSOOnly
      summary: Whether password login is closed
      x-role: readonly
      responses:
        "200": {$ref: "#/components/responses/SSOOnly"}
        default: {$ref: "#/components/responses/Error"}
    put:
      operationId: setSSOOnly
      summary: Close or reopen password login
      description: Closing it is refused with 409 below two enabled human admins, or without an identity provider.
      x-role: owner
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/SSOOnly"}}}}
      responses:
        "200": {$ref: "#/components/responses/SSOOnly"}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/invitations:
    parameters: [{$ref: "#/components/parameters/tenant"}]
    get:
      operationId: listInvitations
      summary: Who has been invited to administer the realm
      x-role: readonly
      responses:
        "200": {$ref: "#/components/responses/Invitations"}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: inviteAdmin
      summary: Invite an admin for seven days, or renew an invitation
      x-role: owner
      requestBody: {$ref: "#/components/requestBodies/Invited"}
      responses:
        "200": {$ref: "#/components/responses/Invitations"}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/invitations/accept:
    parameters: [{$ref: "#/components/parameters/tenant"}]
    post:
      operationId: acceptInvitation
      summary: Make an invited person an admin, without waiting for the next check of the realm
      description: The answer is 403 while the address is unverified, and 409 once the invitation has expired.
      x-role: owner
      requestBody: {$ref: "#/components/requestBodies/Invited"}
      responses:
        "200": {$ref: "#/components/responses/Invitations"}
        default: {$ref: "#/components/responses/Error"}
  /api/tenants/{tenant}/verification-reminders:
    parameters: [{$ref: "#/components/parameters/tenant"}]
    post:
      operationId: remindToVerify
      summary: Mail a new link to each admin or invited person whose address is unverified
      x-role: operator
      responses:
        "200": {description: Who was mailed, content: {application/json: {schema: {$ref: "#/components/schemas/Addresses"}}}}
        default: {$ref: "#/components/responses/Error"}

  /api/admin/tenants:
    get:
      operationId: listTenants
      summary: The tenants that have a Keycloak realm
      x-role: platform-admin
      responses:
        "200": {description: The tenants, content: {application/json: {schema: {$ref: "#/components/schemas/Tenants"}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: createTenant
      summary: Make or adopt a realm, and give it a break-glass account
      description: Asking again changes nothing, or finishes what was interrupted. The answer is 409 if the id or the realm is taken.
      x-role: platform-admin
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/NewTenant"}}}}
      responses:
        "201": {$ref: "#/components/responses/Tenant"}
        default: {$ref: "#/components/responses/Error"}
  /api/admin/tenants/{tenant}:
    parameters: [{$ref: "#/components/parameters/tenant"}]
    get:
      operationId: getTenant
      summary: One tenant
      x-role: platform-admin
      responses:
        "200": {$ref: "#/components/responses/Tenant"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: forgetTenant
      summary: Remove the break-glass account and its secret, and leave the realm
      x-role: platform-admin
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /api/admin/tenants/{tenant}/emergency-access:
    parameters: [{$ref: "#/components/parameters/tenant"}]
    post:
      operationId: grantEmergencyAccess
      summary: Open the break-glass account for a few minutes, and get its password, once
      description: The answer is 409 while a grant is open, and 429 past `breakglass.requests_per_hour`.
      x-role: platform-admin
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/EmergencyRequest"}}}}
      responses:
        "200":
          description: The credentials
          headers: {Cache-Control: {required: true, schema: {type: string, enum: [no-store]}}}
          content: {application/json: {schema: {$ref: "#/components/schemas/EmergencyAccess"}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: endEmergencyAccess
      summary: End the open grant now
      x-role: platform-admin
      responses:
        "200": {$ref: "#/components/responses/Tenant"}
        default: {$ref: "#/components/responses/Error"}
  /api/admin/tenants/{tenant}/rotate:
    parameters: [{$ref: "#/components/parameters/tenant"}]
    post:
      operationId: rotatePassword
      summary: Replace the break-glass password
      x-role: platform-admin
      responses:
        "200": {$ref: "#/components/responses/Tenant"}
        default: {$ref: "#/components/responses/Error"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: One of console.tokens}

  parameters:
    tenant: {name: tenant, in: path, required: true, schema: {type: string, maxLength: 64}}
    id: {name: id, in: path, required: true, schema: {$ref: "#/components/schemas/Text"}}
    q: {name: q, in: query, description: "Text to look for, in any letter case", schema: {$ref: "#/components/schemas/Text"}}
    cursor: {name: cursor, in: query, description: The `next` of the page before, schema: {type: string, maxLength: 4096}}
    directoryLimit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 50}}
    at: {name: at, in: query, schema: {$ref: "#/components/schemas/Moment"}}
    since: {name: since, in: query, schema: {$ref: "#/components/schemas/Moment"}}
    until: {name: until, in: query, schema: {$ref: "#/components/schemas/Moment"}}

  requestBodies:
    Invited:
      required: true
      content: {application/json: {schema: {type: object, properties: {email: {type: string}}}}}

  responses:
    Error: {description: A refusal or a failure, content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}}
    Done: {description: An empty object, content: {application/json: {schema: {type: object}}}}
    CSV: {description: A table with a header row, content: {text/csv: {}}}
    Hold: {description: The hold, content: {application/json: {schema: {$ref: "#/components/schemas/Hold"}}}}
    GroupSync: {description: The run, content: {application/json: {schema: {$ref: "#/components/schemas/GroupSync"}}}}
    SSOOnly: {description: The setting, content: {application/json: {schema: {$ref: "#/components/schemas/SSOOnly"}}}}
    Invitations: {description: All invitations, content: {application/json: {schema: {$ref: "#/components/schemas/Invitations"}}}}
    Tenant: {description: The tenant, content: {application/json: {schema: {$ref: "#/components/schemas/Tenant"}}}}

  schemas:
    Text: {type: string, maxLength: 256}
    Time: {type: string, format: date-time}
    Moment: {type: string, maxLength: 256, description: "An RFC 3339 time, a date, or an age such as 7d"}
    Next: {type: string, description: The cursor of the next page. It is empty on the last one}
    Error:
      type: object
      required: [error, code]
      properties:
        error: {type: string}
        code:
          type: string
          enum: [invalid, unauthorized, forbidden, not_found, method_not_allowed, conflict, too_large, rate_limited, unavailable, internal]
    Identity:
      type: object
      required: [name, platform_admin, roles]
      properties:
        name: {type: string}
        platform_admin: {type: boolean}
        roles: {type: object, description: The role in each tenant, additionalProperties: {type: string, enum: [readonly, operator, manager, owner]}}

    Status:
      type: object
      required: [mode, sources, targets, elevated, holds, pending_changes, grants]
      properties:
        running: {type: boolean}
        mode: {type: string, enum: [dry-run, apply]}
        config_hash: {type: string}
        sources: {type: array, items: {$ref: "#/components/schemas/Origin"}}
        targets: {type: array, items: {$ref: "#/components/schemas/Origin"}}
        elevated: {type: array, items: {$ref: "#/components/schemas/Elevation"}}
        holds: {type: array, description: Without their changes, items: {$ref: "#/components/schemas/Hold"}}
        pending_changes: {type: integer}
        grants: {type: integer}
        ledger_error: {type: string}
    Origin:
      type: object
      required: [name, type, health]
      properties:
        name: {type: string}
        type: {type: string}
        tenant: {type: string}
        health: {type: string, enum: [ok, failing, unread]}
        error: {type: string}
        last_success: {$ref: "#/components/schemas/Time"}
        webhook: {type: boolean}
        last_webhook: {$ref: "#/components/schemas/Time"}
    Elevation:
      type: object
      required: [target, account, rule, since]
      properties:
        target: {type: string}
        account: {type: string}
        person: {type: string}
        person_name: {type: string}
        rule: {type: string}
        since: {$ref: "#/components/schemas/Time"}
        until: {$ref: "#/components/schemas/Time"}
        justification: {type: string}
        ticket: {type: string}
    Plan:
      type: object
      required: [changes, held, skipped, kept, errors]
      properties:
        changes: {type: array, items: {$ref: "#/components/schemas/Change"}}
        held: {type: array, items: {$ref: "#/components/schemas/Hold"}}
        skipped: {type: array, items: {$ref: "#/components/schemas/Note"}}
        kept: {type: array, items: {$ref: "#/components/schemas/Note"}}
        errors: {type: array, items: {$ref: "#/components/schemas/Problem"}}
    Change:
      type: object
      required: [action, target, resource, account, from, to, rule, reason]
      properties:
        action: {type: string, enum: [grant, change, revoke, create]}
        target: {type: string}
        resource: {type: string, description: "org, team/SLUG, group/PATH or project/PATH"}
        account: {type: string}
        account_id: {type: integer, format: int64}
        from: {type: string}
        to: {type: string}
        rule: {type: string}
        reason: {type: string}
        source: {type: string}
        person: {type: string}
        person_name: {type: string}
        elevation: {type: boolean}
        invitation: {type: boolean}
        activation: {$ref: "#/components/schemas/Activation"}
        dry_run: {type: boolean}
    Activation:
      type: object
      properties:
        start: {$ref: "#/components/schemas/Time"}
        end: {$ref: "#/components/schemas/Time"}
        justification: {type: string}
        ticket: {type: string}
    Hold:
      type: object
      required: [id, guard, target, reason]
      properties:
        id: {type: string}
        guard: {type: string, enum: [last-owner, empty-source, mass-removal, account-changed, team-takeover, orphaned, ledger-unavailable]}
        target: {type: string}
        reason: {type: string}
        changes: {type: array, items: {$ref: "#/components/schemas/Change"}}
    Note:
      type: object
      required: [target, reason]
      properties:
        target: {type: string}
        resource: {type: string}
        account: {type: string}
        account_id: {type: integer, format: int64}
        role: {type: string}
        rule: {type: string}
        reason: {type: string}
        person: {type: string}
        person_name: {type: string}
    Problem:
      type: object
      required: [origin, message]
      properties:
        origin: {type: string, description: The source or target at fault}
        rule: {type: string}
        resource: {type: string}
        account: {type: string}
        message: {type: string}
    Person:
      type: object
      required: [id]
      properties:
        id: {type: string}
        source: {type: string}
        name: {type: string}
        username: {type: string}
        email: {type: string}
        state: {type: string, description: Left out for an active person}
        machine: {type: boolean}
        attributes: {type: object, additionalProperties: {type: string}}
        accounts: {type: object, description: The login on each target, additionalProperties: {type: string}}
    Explanation:
      type: object
      required: [target, chains]
      properties:
        source: {type: string}
        person: {$ref: "#/components/schemas/Person"}
        target: {type: string}
        account: {type: object, properties: {id: {type: integer, format: int64}, login: {type: string}}}
        chains: {type: array, nullable: true, items: {$ref: "#/components/schemas/Chain"}}
    Chain:
      type: object
      required: [resource, role, steps]
      properties:
        rule: {type: string}
        resource: {type: string}
        role: {type: string}
        steps: {type: array, items: {type: object, properties: {ok: {type: boolean}, text: {type: string}}}}

    Event:
      type: object
      description: A CloudEvent
      required: [specversion, id, source, type, time]
      properties:
        specversion: {type: string}
        id: {type: string}
        source: {type: string}
        type: {type: string}
        time: {$ref: "#/components/schemas/Time"}
        subject: {type: string}
        datacontenttype: {type: string}
        tenant: {type: string}
        dryrun: {type: boolean}
        sequence: {type: string}
        prevhash: {type: string}
        data: {type: object, description: Its fields depend on the type}
    Seat:
      type: object
      required: [target, resource, account, role]
      properties:
        target: {type: string}
        resource: {type: string}
        account: {type: string}
        account_id: {type: integer, format: int64}
        role: {type: string}
        tenant: {type: string}
    TrailState:
      type: object
      required: [length, verified, sinks]
      properties:
        length: {type: integer, format: int64}
        last_checkpoint: {$ref: "#/components/schemas/Time"}
        public_key: {type: string}
        verified: {type: boolean}
        fault: {type: object, properties: {kind: {type: string}, sequence: {type: integer, format: int64}, message: {type: string}}}
        sinks:
          type: array
          description: Empty for all but a platform-admin
          items: {type: object, properties: {name: {type: string}, lag: {type: integer}, refused: {type: integer}, error: {type: string}}}

    GroupType: {type: string, enum: [security, microsoft365, distribution]}
    Group:
      type: object
      required: [id, display_name, group_types, security_enabled, mail_enabled, last_seen_at, type, stale]
      properties:
        id: {type: string}
        display_name: {type: string}
        group_types: {type: array, items: {type: string}}
        security_enabled: {type: boolean}
        mail_enabled: {type: boolean}
        last_seen_at: {$ref: "#/components/schemas/Time"}
        type: {$ref: "#/components/schemas/GroupType"}
        stale: {type: boolean}
    GroupSync:
      type: object
      required: [id, status, trigger, initiator, pages_fetched, items_observed_count, items_upserted_count, error_count, safety_stop_triggered]
      properties:
        id: {type: string}
        tenant: {type: string}
        selection_key: {type: string}
        status: {type: string, enum: [pending, running, succeeded, partial, failed]}
        trigger: {type: string, enum: [manual, scheduled]}
        initiator: {type: string, description: "The caller, or `system` for a scheduled run"}
        already_active: {type: boolean, description: "In the answer to a start: no new run was made"}
        slot: {$ref: "#/components/schemas/Time"}
        created_at: {$ref: "#/components/schemas/Time"}
        started_at: {$ref: "#/components/schemas/Time"}
        finished_at: {$ref: "#/components/schemas/Time"}
        duration_seconds: {type: number}
        pages_fetched: {type: integer}
        items_observed_count: {type: integer}
        items_upserted_count: {type: integer}
        items_purged_count: {type: integer}
        retry_count: {type: integer}
        error_count: {type: integer}
        error_category: {type: string, description: "permission, throttling, transient or unknown"}
        error_code: {type: string, description: "Such as graph_forbidden, graph_throttled or graph_timeout"}
        error_summary: {type: string}
        safety_stop_triggered: {type: boolean}
        safety_stop_reason: {type: string, description: "max_pages, max_runtime or retry_exhausted"}

    NewTenant:
      type: object
      required: [id]
      properties:
        id: {type: string, maxLength: 64}
        name: {type: string, description: "Default: the id"}
        realm: {type: string, description: "Default: the id"}
        admin_email: {type: string, description: The first admin. An adopted realm needs none}
        adopt: {type: boolean, description: The realm exists}
    Tenant:
      type: object
      required: [id, name, realm, state, sso_only]
      properties:
        id: {type: string}
        name: {type: string}
        realm: {type: string}
        state: {type: string, enum: [provisioning, ready, unreadable]}
        adopted: {type: boolean}
        created_at: {$ref: "#/components/schemas/Time"}
        password_rotated_at: {$ref: "#/components/schemas/Time"}
        sso_only: {type: boolean}
        invitations: {type: array, items: {$ref: "#/components/schemas/Invitation"}}
        emergency_grant:
          type: object
          properties: &grant
            id: {type: string}
            granted_to: {type: string}
            support_ticket_id: {type: string}
            reason: {type: string}
            granted_at: {$ref: "#/components/schemas/Time"}
            expires_at: {$ref: "#/components/schemas/Time"}
        problem: {type: string, description: Why the last check of the realm failed}
    Invitation:
      type: object
      required: [email, state, expires_at]
      properties:
        email: {type: string}
        state: {type: string, enum: [pending, accepted, expired]}
        expires_at: {$ref: "#/components/schemas/Time"}
    Warning:
      type: object
      required: [code, severity, message]
      properties:
        code: {type: string, enum: [no-admin, single-admin, unverified-admins, invitation-pending, invitation-expired, sso-only-broken]}
        severity: {type: string, enum: [critical, warning]}
        message: {type: string}
        accounts: {type: array, items: {type: string}}
    SSOOnly:
      type: object
      required: [enabled]
      properties:
        enabled: {type: boolean}
        provider: {type: string, description: "The identity provider's alias, if the realm has several"}
    EmergencyRequest:
      type: object
      required: [supportTicketId, reason]
      properties:
        supportTicketId: {type: string, maxLength: 100}
        reason: {type: string, maxLength: 500}
    EmergencyAccess:
      type: object
      required: [username, password, login_url, expires_at, expires_in]
      properties:
        <<: *grant
        tenant: {type: string}
        realm: {type: string}
        username: {type: string}
        password: {type: string, format: password}
        expires_in: {type: integer, description: Seconds}
        login_url: {type: string}
        client_id: {type: string}

    Holds:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Hold"}}
        next: {$ref: "#/components/schemas/Next"}
    People:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Person"}}
        next: {$ref: "#/components/schemas/Next"}
    Explanations:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Explanation"}}
        next: {$ref: "#/components/schemas/Next"}
    Events:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Event"}}
        next: {$ref: "#/components/schemas/Next"}
    Seats:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Seat"}}
        next: {$ref: "#/components/schemas/Next"}
        warning: {type: string, description: Why the trail may not know everyone}
    Groups:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Group"}}
        next: {$ref: "#/components/schemas/Next"}
    GroupSyncs:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/GroupSync"}}
        next: {$ref: "#/components/schemas/Next"}
    Tenants:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Tenant"}}
        next: {$ref: "#/components/schemas/Next"}
    Invitations:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Invitation"}}
        next: {$ref: "#/components/schemas/Next"}
    Warnings:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Warning"}}
        next: {$ref: "#/components/schemas/Next"}
    Addresses:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {type: string}}
        next: {$ref: "#/components/schemas/Next"}
