# A lesql study. Paths are relative to this file. `lesql check study.yml` tries it out.

# A folder with a `patients` table, and if you have them `visits`, `cd4_counts`, `viral_loads` and
# `programmes`. It can also be one patients file, a workbook, a DuckDB file or an IeDEA folder.
extract: extract

# Where your column names differ: ours, then yours.
# columns:
#   patients: {patient_id: id, start_date: art_start}

# Needed only where a run stops to ask.
# codes:
#   sex: {male: 1, female: 0}
# dates: {order: dmy}

# Mortality without the disease. Replace this approximation for South Africa with your own file,
# which needs `age` and `rate`, and may have `sex` and `year`.
reference: builtin:south_africa_2005

analyses:
  main:
    # Also flexible, johnson_2012, johnson_2019, schanzer_2018 and trickey_2023. Keys below
    # override it.
    preset: johnson_2013
    # include:
    #   start_from: 2004-01-01
    #   missing_cd4: impute        # keep, exclude or impute
    # follow_up:
    #   # The preset's `weight` needs has_id and registry_death_date. Without such a linkage,
    #   # use `clinic` for clinic records, and `censor` for a register that knows every death.
    #   lost: clinic
    # life_table:
    #   ages: [25, 35, 45]

  # A sensitivity analysis is a few lines, and lands in the same tables.
  # higher_background:
  #   based_on: main
  #   reference_multiplier: 1.5
