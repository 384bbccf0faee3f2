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
