models:
  - name: lexis_cells
    description: Person-years and deaths for each stratum, age, duration and year.
