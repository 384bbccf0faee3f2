models:
  - name: programme_closures
    description: Each programme's database closure, and the last date at which a visit is credible.
    data_tests:
      - lesql.grain:
          arguments:
            columns: [programme]
