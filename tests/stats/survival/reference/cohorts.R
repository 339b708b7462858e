# Real cohorts of R's survival package, as time, event and numeric columns. Rscript cohorts.R DIR writes them.
library(survival)
cohorts <- lapply(list(
  lung = with(lung, data.frame(time, event = status - 1, age, ph.ecog, ph.karno, wt.loss, sex)),
  veteran = with(veteran, data.frame(time, event = status, karno, diagtime, age, prior, trt)),
  gbsg = with(gbsg, data.frame(time = rfstime, event = status, age, meno, size, grade, nodes, pgr, er, hormon))
), na.omit)
for (folder in commandArgs(TRUE)) for (name in names(cohorts))
  write.csv(cohorts[[name]], file.path(folder, paste0(name, ".csv")), row.names = FALSE)
