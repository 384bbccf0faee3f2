models:
  - name: stratum_exits
    description: >-
      The spells of each stratum that end nearest to each whole year since the start: the patients
      who leave, and how far the spells reach.
    data_tests:
      - lesql.grain:
          arguments:
            columns: [stratum, years]
