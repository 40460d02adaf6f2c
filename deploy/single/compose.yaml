# One container that makes GitHub owners of an Entra PIM group's members.
# It is set up by a .env beside this file: see examples/script-modes/env.example.
name: permsync

services:
  pim-sync:
    build: {context: ../.., dockerfile: deploy/Dockerfile}
    command: [--mode, pim-owners, --continuous, --interval, "30"]
    env_file: .env
    environment: {PIM_STATE_FILE: /data/pim_state.db}
    user: "65532:65532"
    restart: always
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    logging: {driver: local}
    volumes: ["pim-data:/data"]
    tmpfs: [/tmp]
    stop_grace_period: 60s
    healthcheck:
      test: [CMD, /permsync, health]
      interval: 60s
      timeout: 5s
      retries: 3
      start_period: 60s

volumes:
  # The ledger. Without it, nobody whom permsync promoted is demoted.
  pim-data:
