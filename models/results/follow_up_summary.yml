models:
  - name: follow_up_summary
    description: >-
      The size of each analysis, its loss to follow-up, and the time that needed special handling.
    config:
      meta:
        disclosure:
          steps: [counts.follow_up_summary]
          columns: [
            patients, lost, share_lost, lost_with_id, largest_weight, imputed_outcomes,
            without_threshold, person_years, deaths, person_years_left_out, deaths_left_out,
            deaths_after_end, person_years_with_borrowed_reference, years_of_follow_up,
          ]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis]
    columns:
      - name: analysis
        description: The analysis' name in the study file.
      - name: patients
        description: Included patients; null with a rates table.
      - name: lost
        description: Those lost to follow-up.
      - name: share_lost
        description: lost over patients.
      - name: lost_with_id
        description: Lost patients with an ID.
      - name: largest_weight
        description: The largest weight of a lost patient.
      - name: imputed_outcomes
        description: Lost patients whose outcome is imputed.
      - name: without_threshold
        description: Patients for whom include.clinical_only has no CD4 threshold.
      - name: person_years
        description: Person-years, weighted, as a mean over imputations.
      - name: deaths
        description: Deaths, weighted, as a mean over imputations.
      - name: person_years_left_out
        description: Person-years below the first age band or before the first period.
      - name: deaths_left_out
        description: Deaths in that time.
      - name: person_years_with_borrowed_reference
        description: Person-years outside the reference's ages or years.
      - name: deaths_after_end
        description: >-
          Included patients whose recorded death comes after their follow-up has ended, at a closure
          or transfer, and so does not count.
      - name: years_of_follow_up
        description: >-
          The time since the start to which a hundredth of the patients, and at least ten, were
          followed, to the nearest year. Life beyond it is extrapolated.
