models:
  - name: survival_months
    description: >-
      Person-years, deaths and expected deaths for each analysis, stratum and month since the start.
      The net ones are weighted by the inverse of expected survival, whose log is in weight_class
      to the whole number below.
    config:
      meta:
        asked_by: observed_survival
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, stratum, months_since_start, weight_class]
