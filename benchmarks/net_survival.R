# Pohar Perme's estimate by sex with relsurv, from patients.csv and reference.csv.
# usage: Rscript net_survival.R FOLDER
suppressMessages({ library(data.table); library(relsurv) })
folder <- commandArgs(trailingOnly = TRUE)[1]
patients <- fread(file.path(folder, "patients.csv"))
patients[, `:=`(
  time = as.numeric(last_visit_date - start_date),
  died = as.integer(!is.na(death_date)),
  age = as.numeric(start_date - birth_date),
  year = as.Date(start_date)
)]
rates <- fread(file.path(folder, "reference.csv"))
alive <- function(of) matrix(exp(-rates[sex == of][order(age)]$rate), nrow(rates) / 2, 2)
table <- transrate(alive("male"), alive("female"), yearlim = c(1970, 1971))
taken <- system.time(
  fit <- rs.surv(Surv(time, died) ~ sex, as.data.frame(patients), table, method = "pohar-perme")
)
found <- summary(fit, times = 5 * 365.25)
cat("seconds:", taken[["elapsed"]], "\n")
sexes <- ifelse(found$strata == "sexmale=1", "male", "female")
cat(paste("at five years:", sexes, found$surv), sep = "\n")
