# The worked example of lexis_edges.sql, with a weight of 2. A tick is a quarter of a year here.
unit_tests:
  - name: a_spell_is_two_edges
    model: lexis_edges
    description: Its start and anniversary count for it, and its exit against.
    overrides:
      macros: {year_ticks: 4, lesql.year_ticks: 4}
    given:
      - {input: "ref('study')", rows: []}
      - input: source('lesql_settings', 'duration_bands')
        format: csv
        rows: |
          cohort_id,band,duration,next_duration
          1,0,0,1
          1,1,1,1000
      - input: ref('spells')
        format: csv
        rows: |
          cohort_id,stratum,weight,died,birth_tick,start_tick,entry_tick,exit_tick
          1,1,2,true,2,121,121,131
    expect:
      format: csv
      rows: |
        stratum,weight,offset_tick,direction,years_per_anniversary,from_anniversary,to_anniversary,birth_year,calendar_year,edges,birthday_ticks,elapsed_ticks,ticks_to_birthday
        1,2,0,1,1,0,1,0,30,1,2,1,1
        1,2,0,-1,0,0,1,0,32,1,2,3,0

  - name: edges_add_up_to_cells
    model: lexis_cells
    description: Two and a half years fall in seven cells, and the death in the last.
    overrides:
      macros: {year_ticks: 4, lesql.year_ticks: 4}
    given:
      - {input: "ref('study')", rows: []}
      - input: source('lesql_settings', 'duration_bands')
        format: csv
        rows: |
          cohort_id,band,duration,next_duration
          1,0,0,1
          1,1,1,1000
      - input: ref('spells')
        format: csv
        rows: |
          cohort_id,stratum,weight,died,birth_tick,start_tick,entry_tick,exit_tick
          1,1,2,true,2,121,121,131
      - input: ref('lexis_edges')
        format: csv
        rows: |
          stratum,weight,offset_tick,direction,years_per_anniversary,from_anniversary,to_anniversary,birth_year,calendar_year,edges,birthday_ticks,elapsed_ticks,ticks_to_birthday
          1,2,0,1,1,0,1,0,30,1,2,1,1
          1,2,0,-1,0,0,1,0,32,1,2,3,0
      - input: ref('strata')
        format: csv
        rows: |
          cohort_id,stratum
          1,1
      - {input: "ref('rate_cells')", rows: []}
    expect:
      format: csv
      rows: |
        duration,year,age,unweighted_person_years,person_years,deaths,squared_weight_deaths
        0,30,29,0.25,0.5,0,0
        0,30,30,0.5,1,0,0
        0,31,30,0.25,0.5,0,0
        1,31,30,0.25,0.5,0,0
        1,31,31,0.5,1,0,0
        1,32,31,0.5,1,0,0
        1,32,32,0.25,0.5,2,4
