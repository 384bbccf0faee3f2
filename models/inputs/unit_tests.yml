unit_tests:
  - name: a_record_keeps_only_credible_values
    model: patient_records
    description: >-
      The programme closed in 2010. a's later visit counts, b's stray one gives way to the one
      before it, and c's is in the future. A count of 99999 is no count, and the last row is empty.
    given:
      - {input: "ref('study')", rows: []}
      - {input: "ref('registry_checks')", rows: []}
      - input: source('lesql_settings', 'cohorts')
        rows: [{today: 2020-01-01}]
      - input: ref('closures')
        rows: [{programme: Missing, last_credible_date: 2010-01-01}]
      - input: source('lesql_extract', 'extract_patients')
        format: csv
        rows: |
          table_row,patient_id,last_visit_date,baseline_cd4,registry_checked_date,is_empty
          0,a,2008-01-01,150,2010-01-01,false
          1,b,,99999,,false
          2,c,2030-01-01,,,false
          3,,,,,true
      - input: ref('last_visits')
        rows: [{patient_row: 0, visit_date: 2009-01-01}, {patient_row: 1, visit_date: 2019-01-01}]
      - input: ref('stray_patients')
        rows: [{patient_id: b, visit_date: 2007-01-01}]
    expect:
      format: csv
      rows: |
        patient_id,recorded_visit_date,recorded_cd4,has_id
        a,2009-01-01,150,true
        b,2007-01-01,,false
        c,,,false
