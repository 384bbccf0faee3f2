unit_tests:
  - name: time_varying_weights_begin_at_the_last_visit
    model: episodes
    description: Patient 1 is lost and dies, and patient 2 stays in care past the window.
    given:
      - {input: "ref('study')", rows: []}
      - {input: "ref('imputed_outcomes')", rows: []}
      - input: source('lesql_settings', 'cohorts')
        format: csv
        rows: |
          cohort_id,lost_rule,to_date
          1,weight_time_varying,2009-01-01
      - input: ref('cohort_members')
        format: csv
        rows: |
          cohort_id,patient_row,first_entry_date,lost_date,outcome_date,outcome,weight
          1,1,2005-01-01,2007-01-01,2007-06-01,died,1.5
          1,2,2005-01-01,,2010-07-02,in_care,1
    expect:
      format: csv
      rows: |
        patient_row,entry_date,exit_date,exit_reason,weight
        1,2005-01-01,2007-01-01,continued,1
        1,2007-01-01,2007-06-01,died,1.5
        2,2005-01-01,2009-01-01,in_care,1

  - name: imputed_follow_up_is_cut_afterwards
    model: episodes
    description: >-
      Lost before a landmark, the patient dies after it, before it, or has a gap in care.
    given:
      - {input: "ref('study')", rows: []}
      - input: ref('imputed_outcomes')
        format: csv
        rows: |
          cohort_id,imputation,patient_row,died,outcome_date,has_gap
          1,1,1,true,2007-02-01,false
          1,2,1,true,2006-12-15,false
          1,3,1,false,2007-05-30,true
      - input: source('lesql_settings', 'cohorts')
        format: csv
        rows: |
          cohort_id,lost_rule
          1,impute
      - input: ref('cohort_members')
        format: csv
        rows: |
          cohort_id,imputation,patient_row,first_entry_date,outcome_date,outcome
          1,1,1,2007-01-01,2006-12-01,lost
          1,2,1,2007-01-01,2006-12-01,lost
          1,3,1,2007-01-01,2006-12-01,lost
    expect:
      format: csv
      rows: |
        imputation,exit_date,exit_reason
        1,2007-02-01,died
        2,2007-01-01,not_followed
        3,2007-01-01,not_followed
