models:
  - name: cohort_flow
    description: Patients excluded and remaining at each step.
    config:
      meta:
        disclosure:
          steps: [counts.cohort_flow]
          columns: [step, reason, excluded, remaining]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, step]
    columns:
      - name: analysis
        data_type: varchar
        description: The analysis' name in the study file.
      - name: step
        data_type: integer
        description: The step's number. Step 0 is everyone in the extract.
      - name: reason
        data_type: varchar
        description: The reason for exclusion. A patient counts under the first that applies.
      - name: excluded
        data_type: bigint
        description: Patients excluded at this step.
      - name: remaining
        data_type: bigint
        description: Patients left after it.
