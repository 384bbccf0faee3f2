models:
  - name: registry_checks
    description: For each programme with registry checks, whether they stop once a death is found.
    data_tests:
      - lesql.grain:
          arguments:
            columns: [programme]
