unit_tests:
  - name: checks_that_stop_at_a_death_are_told_from_others
    model: registry_checks
    description: In A the dead were last checked before every survivor, and in B on the same day.
    given:
      - input: ref('latest_contacts')
        format: csv
        rows: |
          programme,registry_death_date,registry_checked_date,today
          A,,2011-01-01,2020-01-01
          A,2006-02-01,2006-04-01,2020-01-01
          A,2007-02-01,2007-04-01,2020-01-01
          A,2008-02-01,2008-04-01,2020-01-01
          B,,2011-01-01,2020-01-01
          B,2006-02-01,2011-01-01,2020-01-01
    expect:
      format: csv
      rows: |
        programme,stops_at_death
        A,true
        B,false

  - name: a_stray_visit_does_not_move_the_closure
    model: closures
    description: In A one patient is seen years after twenty others. B states its closure.
    given:
      - {input: "ref('study')", rows: []}
      - input: ref('latest_contacts')
        format: csv
        rows: |
          programme,latest_contact_date
          B,2009-01-01
          A,2018-01-01
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
          A,2010-12-31
      - input: source('lesql_extract', 'extract_programmes')
        format: csv
        rows: |
          programme,closure_date
          B,2009-06-30
    expect:
      format: csv
      rows: |
        programme,closure_date
        A,2010-12-31
        B,2009-06-30
