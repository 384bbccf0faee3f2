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

  - name: a_death_counts_until_the_end
    model: cohort_outcomes
    description: One on the last day counts, and one a day later does not.
    overrides:
      macros: {lesql.read_study_sql: ''}
    given:
      - {input: "ref('study')", rows: []}
      - input: ref('ends_by_censor')
        format: sql
        rows: |
          select *, 'censor' as lost_rule, false as is_weighted, false as has_id,
            null::varchar as ascertainment, null::date as to_date, end_date as last_visit_date,
            known_death_date as death_date, end_date as closure_date,
            end_date as analysis_closure_date
          from (values
            (1, false, date '2007-01-01', null, date '2007-01-01'),
            (2, false, date '2007-01-02', null, date '2007-01-01'),
            (3, false, null, date '2007-01-01', date '2007-01-01'),
            (4, true, null, null, date '2007-01-01')
          ) as patients (patient_row, lost, known_death_date, transfer_date, end_date)
      - {input: "ref('ends_by_clinic')", format: sql, rows: select 1}
      - {input: "ref('ends_by_impute')", format: sql, rows: select 1}
      - {input: "ref('ends_by_weight')", format: sql, rows: select 1}
      - {input: "ref('ends_by_registry')", format: sql, rows: select 1}
      - {input: "ref('ends_by_administrative')", format: sql, rows: select 1}
    expect:
      format: csv
      rows: |
        patient_row,outcome,outcome_date
        1,died,2007-01-01
        2,in_care,2007-01-01
        3,transferred,2007-01-01
        4,lost,2007-01-01

  - name: the_included_take_their_weights
    model: cohort_members
    description: Patient 2 is not lost, and patient 3 is excluded.
    overrides:
      macros: {lesql.read_study_sql: '', weight_pattern: case when has_weight then 7 end}
    given:
      - {input: "ref('study')", rows: []}
      - input: ref('inclusion_decisions')
        format: csv
        rows: |
          cohort_id,patient_row,has_weight,exclusion_reason
          1,1,true,
          1,2,false,
          1,3,true,under_age
      - input: ref('weights')
        format: csv
        rows: |
          weight_pattern,weight
          7,1.5
      - input: source('lesql_settings', 'imputations')
        format: csv
        rows: |
          cohort_id,imputation
          1,1
      - {input: "ref('drawn_cd4')", rows: []}
    expect:
      format: csv
      rows: |
        patient_row,weight
        1,1.5
        2,1
