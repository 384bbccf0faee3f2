# Splits patients.csv by age, duration and year with one peer, and writes its cells.
# usage: Rscript peers.R pyears|popEpi FOLDER
suppressMessages(library(data.table))
arguments <- commandArgs(trailingOnly = TRUE)
patients <- fread(file.path(arguments[2], "patients.csv"))
years <- function(from, to) as.numeric(to - from) / 365.25
patients[, `:=`(
  time = years(start_date, last_visit_date),
  age = years(birth_date, start_date),
  year = 1970 + as.numeric(start_date) / 365.25,
  duration = 0,
  died = as.integer(!is.na(death_date)),
  sex = factor(sex),
  programme = factor(programme),
  cd4_band = cut(baseline_cd4, c(0, 50, 100, 200, Inf), c("0-49", "50-99", "100-199", "200+"), right = FALSE)
)]
ages <- 15:ceiling(max(patients$age + patients$time))
calendar <- floor(min(patients$year)):ceiling(max(patients$year + patients$time))
durations <- c(0:3, 200)

if (arguments[1] == "pyears") {
  suppressMessages(library(survival))
  taken <- system.time(split <- pyears(
    Surv(time, died) ~ sex + cd4_band + programme + tcut(age, ages, head(ages, -1)) +
      tcut(duration, durations, 0:3) + tcut(year, calendar, head(calendar, -1)),
    data = patients, scale = 1
  ))
  cells <- as.data.table(as.data.frame.table(split$pyears))[, deaths := as.vector(split$event)]
} else {
  suppressMessages({ library(Epi); library(popEpi) })
  taken <- system.time({
    lexis <- Lexis(
      entry = list(per = year, attained = age, since = duration), duration = time,
      exit.status = died, entry.status = 0L, data = as.data.frame(patients), notes = FALSE
    )
    split <- splitMulti(lexis, breaks = list(attained = ages, since = durations, per = calendar))
    split <- aggre(split, by = list(sex, cd4_band, programme, attained, since, per))
  })
  cells <- as.data.table(split)[, .(sex, cd4_band, programme, attained, since, per, pyrs, from0to1)]
}
setnames(cells, c("sex", "cd4_band", "programme", "age", "duration", "year", "person_years", "deaths"))
fwrite(cells[person_years > 0], file.path(arguments[2], "peer_cells.csv"))
cat("split seconds:", taken[["elapsed"]], "\n")
