# Every database here closes on 2010-12-31, and so its analysis on 2010-07-02.
unit_tests:
  - name: censor_takes_exit_dates_as_given
    model: ends_by_censor
    description: >-
      A death past a stated closure is unknown, and a patient known to be alive is not lost.
    given:
      - input: ref('cohort_dates')
        format: csv
        rows: |
          patient_id,lost_rule,last_visit_date,death_date,clinic_death_date,transfer_date,is_known_alive,stated_closure_date,analysis_closure_date
          in_care,censor,2010-11-01,,,,false,2010-12-31,2010-07-02
          lost,censor,2007-01-01,,,,false,2010-12-31,2010-07-02
          alive,censor,2007-01-01,,,,true,2010-12-31,2010-07-02
          died,censor,2007-01-01,2007-03-01,2007-03-01,,false,2010-12-31,2010-07-02
          moved,censor,2007-01-01,,,2007-02-01,false,2010-12-31,2010-07-02
          seen_late,censor,2011-02-01,,,,false,2010-12-31,2010-07-02
          died_late,censor,2007-01-01,2011-01-20,,,false,2010-12-31,2010-07-02
          no_closure,censor,2007-01-01,2011-01-20,,,false,,2010-07-02
    expect:
      format: csv
      rows: |
        patient_id,lost,known_death_date,end_date
        in_care,false,,2010-11-01
        lost,true,,2007-01-01
        alive,false,,2007-01-01
        died,false,2007-03-01,2007-03-01
        moved,false,,2007-02-01
        seen_late,false,,2010-12-31
        died_late,true,,2007-01-01
        no_closure,false,2011-01-20,2011-01-20

  - name: clinic_ends_at_the_analysis_closure
    model: ends_by_clinic
    description: A death after it still shows that the patient was not lost.
    given:
      - input: ref('cohort_dates')
        format: csv
        rows: |
          patient_id,lost_rule,last_visit_date,clinic_death_date,transfer_date,is_known_alive,analysis_closure_date
          in_care,clinic,2010-11-01,,,false,2010-07-02
          lost,clinic,2010-07-02,,,false,2010-07-02
          alive,clinic,2007-01-01,,,true,2010-07-02
          moved,clinic,2007-01-01,,2007-02-01,false,2010-07-02
          died_late,clinic,2010-06-01,2010-09-01,,false,2010-07-02
    expect:
      format: csv
      rows: |
        patient_id,lost,known_death_date,end_date
        in_care,false,,2010-07-02
        lost,true,,2010-07-02
        alive,false,,2007-01-01
        moved,false,,2007-02-01
        died_late,false,2010-09-01,2010-07-02

  - name: impute_leaves_the_lost_at_their_last_visit
    model: ends_by_impute
    description: The others end as in a clinic.
    given:
      - input: ref('cohort_dates')
        format: csv
        rows: |
          patient_id,lost_rule,last_visit_date,clinic_death_date,transfer_date,analysis_closure_date
          in_care,impute,2010-11-01,,,2010-07-02
          lost,impute,2007-01-01,,,2010-07-02
          died,impute,2007-01-01,2007-03-01,,2010-07-02
          moved,impute,2007-01-01,,2007-02-01,2010-07-02
    expect:
      format: csv
      rows: |
        patient_id,lost,known_death_date,end_date
        in_care,false,,2010-07-02
        lost,true,,2007-01-01
        died,false,2007-03-01,2010-07-02
        moved,false,,2007-02-01

  - name: weight_follows_the_lost_in_the_registry
    model: ends_by_weight
    description: >-
      A registry death counts for the lost alone, and only until 30 days before their check.
    given:
      - input: ref('cohort_dates')
        format: csv
        rows: |
          patient_id,is_weighted,last_visit_date,transfer_date,linked_death_date,registry_end_date,analysis_closure_date
          in_care,true,2010-11-01,,,2008-01-01,2010-07-02
          lost_dead,true,2007-01-01,,2007-06-01,2011-01-30,2010-07-02
          checked_early,true,2007-01-01,,,2008-01-01,2010-07-02
          moved,true,2007-01-01,2007-02-01,2008-01-01,2011-01-30,2010-07-02
    expect:
      format: csv
      rows: |
        patient_id,lost,known_death_date,end_date
        in_care,false,,2010-07-02
        lost_dead,true,2007-06-01,2010-07-02
        checked_early,true,,2008-01-01
        moved,false,,2007-02-01

  - name: registry_follows_everyone_to_the_check
    model: ends_by_registry
    description: Transfers and closures play no part, and the earlier of two deaths is taken.
    given:
      - input: ref('cohort_dates')
        format: csv
        rows: |
          patient_id,lost_rule,last_visit_date,transfer_date,death_date,linked_death_date,registry_end_date,is_known_alive,analysis_closure_date
          moved,registry,2007-01-01,2007-02-01,,2008-01-01,2011-01-30,false,2010-07-02
          lost,registry,2007-01-01,,,,2011-01-30,false,2010-07-02
          two_deaths,registry,2010-08-01,,2010-09-09,2010-09-01,2011-01-30,false,2010-07-02
    expect:
      format: csv
      rows: |
        patient_id,lost,known_death_date,end_date
        moved,false,2008-01-01,2011-01-30
        lost,true,,2011-01-30
        two_deaths,false,2010-09-01,2011-01-30

  - name: administrative_follows_to_the_closure
    model: ends_by_administrative
    description: After three years without contact, follow-up ends with eligibility or a year on.
    given:
      - input: ref('cohort_dates')
        format: csv
        rows: |
          patient_id,lost_rule,last_visit_date,clinic_death_date,eligibility_end_date,closure_date,absent_days,grace_days
          quiet,administrative,2008-06-01,,,2010-12-31,1096,365
          absent,administrative,2007-01-01,,,2010-12-31,1096,365
          emigrated,administrative,2007-01-01,,2007-05-01,2010-12-31,1096,365
          died,administrative,2005-01-01,2010-01-01,,2010-12-31,1096,365
    expect:
      format: csv
      rows: |
        patient_id,lost,known_death_date,end_date
        quiet,false,,2010-12-31
        absent,true,,2008-01-01
        emigrated,true,,2007-05-01
        died,false,2010-01-01,2010-12-31
