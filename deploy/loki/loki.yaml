auth_enabled: false
analytics: {reporting_enabled: false}

server:
  http_listen_port: 3100
  grpc_listen_address: 127.0.0.1
  log_level: warn

common:
  instance_addr: 127.0.0.1
  path_prefix: /loki
  replication_factor: 1
  ring:
    kvstore: {store: inmemory}
  storage:
    filesystem: {chunks_directory: /loki/chunks, rules_directory: /loki/rules}

schema_config:
  configs:
    - from: "2020-01-01"
      store: tsdb
      object_store: filesystem
      schema: v13
      index: {prefix: index_, period: 24h}

compactor:
  working_directory: /loki/compactor
  retention_enabled: true
  delete_request_store: filesystem

limits_config:
  retention_period: 2557d # seven years
  max_query_length: 2557d
  # Only age removes an event.
  deletion_mode: disabled
  # Events carry their own time, which is old after an outage or in a replay.
  reject_old_samples: false
  shard_streams: {time_sharding_enabled: true}
