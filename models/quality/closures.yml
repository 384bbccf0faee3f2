models:
  - name: closures
    description: >-
      Each programme's database closure, the last date at which a visit is credible, and its latest
      registry check.
    data_tests:
      - lesql.grain:
          arguments:
            columns: [programme]
