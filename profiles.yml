lesql:
  target: local
  outputs:
    local:
      type: duckdb
      path: "{{ env_var('LESQL_DATABASE', 'lesql.duckdb') }}"
      threads: 1
      keep_open: "{{ env_var('LESQL_KEEP_OPEN', 'False') | as_bool }}"
      module_paths: ["."]
      plugins:
        - module: lesql.runner.resources
      config_options:
        # The drivers in BI tools cannot open newer formats.
        storage_compatibility_version: v1.0.0
        autoinstall_known_extensions: false
