lesql:
  target: local
  outputs:
    local:
      type: duckdb
      path: "{{ env_var('LESQL_DATABASE', 'lesql.duckdb') }}"
      threads: 2
      keep_open: "{{ env_var('LESQL_KEEP_OPEN', 'False') | as_bool }}"
      module_paths: ["."]
      plugins:
        - module: lesql.pipeline.resources
      config_options:
        # The drivers in BI tools cannot open newer formats.
        storage_compatibility_version: v1.0.0
        # Merging row groups takes longer than all of the Lexis split.
        max_vacuum_tasks: 0
        # Freed memory goes back to the system, for Python to use.
        allocator_background_threads: true
        autoinstall_known_extensions: false
      settings:
        # Compressing IDs does too. DuckDB ignores this among the options above.
        disabled_compression_methods: fsst,alprd
