models:
  - name: runs
    description: >-
      The run that built these tables. Unless it finished, they may be a mixture of two runs.
    config:
      meta:
        disclosure:
          steps: [texts.runs]
          columns: [
            run_id, finished, status, started_at, finished_at, study_file, settings, versions,
            inputs, format_version,
          ]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [run_id]
    columns:
      - name: run_id
        description: dbt's ID for the run.
      - name: finished
        description: True once every table is built.
      - name: status
        description: >-
          incomplete, complete, or results_missing where warnings lists a result that could not be
          produced.
      - name: started_at
        description: When the run began, in UTC.
      - name: finished_at
        description: When it finished, in UTC.
      - name: study_file
        description: The study file's name.
      - name: settings
        description: The study as JSON, with presets and defaults resolved.
      - name: versions
        description: The versions of lesql, Python and the main libraries, as JSON.
      - name: inputs
        description: Each input table's file, rows and SHA-256 checksum, as JSON.
      - name: format_version
        description: The version of this database's layout.
