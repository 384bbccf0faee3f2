models:
  - name: analysis_strata
    description: >-
      Each analysis and stratum, with the first and last years and durations in which its fit has
      more than a sliver of follow-up.
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, stratum]
