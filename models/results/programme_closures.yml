models:
  - name: programme_closures
    description: When each programme's database closed, and where that date came from.
    config:
      meta:
        disclosure:
          steps: [counts.programme_closures]
          columns: [
            programme, closure_date, source, patients, registry_checked_date, checks_stop_at_death,
            is_doubtful,
          ]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [programme]
    columns:
      - name: programme
        description: The programme; Missing for patients without one.
      - name: closure_date
        description: The database closure.
      - name: source
        description: closure_date where the programmes table states it, else last visit.
      - name: patients
        description: The programme's patients in the extract, before any exclusion.
      - name: registry_checked_date
        description: The latest check of the death registry.
      - name: checks_stop_at_death
        description: >-
          True where checks stop once a death is found, so that the dead are taken as checked at
          that latest date.
      - name: is_doubtful
        description: >-
          True where at most a tenth of the patients with no death or transfer were seen in the 182
          days before the closure.
