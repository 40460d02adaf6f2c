# Save as .github/workflows/team-sync.yaml in your copy of the permsync repository,
# and add the secret TEAM_SYNC_PAT: a workflow's own token cannot manage teams.
name: team-sync

on:
  schedule:
    - cron: "17 * * * *"
  workflow_dispatch:
    inputs:
      approve:
        description: The id of a hold to release, from the log of an earlier run
        required: false

permissions:
  contents: read

concurrency: team-sync

jobs:
  sync:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-go@v5
        with:
          go-version-file: go.mod
      - run: go install ./cmd/permsync
      - run: permsync team-sync ${HOLD:+--approve "$HOLD"}
        env:
          HOLD: ${{ inputs.approve }}
          PAT: ${{ secrets.TEAM_SYNC_PAT }}
          ORG: ${{ github.repository_owner }}
          TEAM_NAME: Everyone
          USER_FILTERS: '{"login": {"reject": ["-bot$"]}}'
          DRY_RUN: "true" # set it to "false" once the plan in the log is right
