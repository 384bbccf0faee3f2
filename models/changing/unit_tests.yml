unit_tests:
  - name: a_level_changes_only_when_a_test_leaves_its_band
    model: level_spans
    description: >-
      With a lag of a day, and 100 days' validity. The first test holds from the start. The second
      changes nothing but renews it, and of two on one day the lower counts.
    overrides:
      macros:
        changing_band: case when value < 200 then 'low' else 'high' end
        changing_date: cast(null as date)
    given:
      - {input: "ref('study')", rows: []}
      - input: source('lesql_settings', 'cohorts')
        format: csv
        rows: |
          cohort_id,has_changing_level,changing_tests,valid_days,lag_days
          1,true,cd4_counts,100,1
      - input: source('lesql_extract', 'extract_patients')
        format: csv
        rows: |
          patient_id,table_row,start_date
          a,1,2005-01-01
      - input: source('lesql_extract', 'extract_cd4_counts')
        format: csv
        rows: |
          patient_id,test_date,value
          a,2005-01-01,300
          a,2005-04-11,250
          a,2005-06-01,400
          a,2005-06-01,150
          a,2005-05-01,260
          a,2005-05-01,270
          a,2006-01-01,160
          a,2006-01-02,-1
      - {input: "source('lesql_extract', 'extract_viral_loads')", rows: []}
    expect:
      format: csv
      rows: |
        changing_level,from_date,until_date
        Missing,0001-01-01,2005-01-01
        high,2005-01-01,2005-06-02
        low,2005-06-02,2005-09-10
        Missing,2005-09-10,2006-01-02
        low,2006-01-02,2006-04-12
        Missing,2006-04-12,9999-12-31

  - name: episodes_are_cut_where_the_level_changes
    model: level_episodes
    description: >-
      A change on the day of entry sets the first level. Patient 1 dies on the day of another, at
      the old level, and so does patient 2, in an episode of no length after the last visit.
    given:
      - input: ref('level_spans')
        format: csv
        rows: |
          cohort_id,patient_row,changing_level,from_date,until_date
          1,1,Missing,0001-01-01,2005-01-01
          1,1,low,2005-01-01,2006-01-01
          1,1,high,2006-01-01,2007-01-01
          1,1,low,2007-01-01,9999-12-31
          1,2,low,0001-01-01,2006-01-01
          1,2,high,2006-01-01,9999-12-31
      - input: ref('episodes')
        format: csv
        rows: |
          cohort_id,patient_row,episode,entry_date,exit_date,exit_reason
          1,1,1,2005-01-01,2007-01-01,died
          1,2,1,2005-01-01,2006-01-01,continued
          1,2,2,2006-01-01,2006-01-01,died
    expect:
      format: csv
      rows: |
        patient_row,episode,entry_date,exit_date,exit_reason,changing_level,next_level
        1,1,2005-01-01,2006-01-01,continued,low,high
        1,2,2006-01-01,2007-01-01,died,high,
        2,1,2005-01-01,2006-01-01,continued,low,
        2,2,2006-01-01,2006-01-01,died,low,
