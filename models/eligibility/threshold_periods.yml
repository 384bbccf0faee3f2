models:
  - name: threshold_periods
    description: Each country's CD4 threshold for treatment, and the time until the next replaces it.
    config:
      meta:
        asked_by: include.clinical_only
    columns:
      - {name: country, data_type: varchar}
      - {name: from_date, data_type: date}
      - {name: threshold, data_type: double}
      - {name: until_date, data_type: date}
