# Writes the synthetic files beside it: Rscript make.R, from this folder. It needs the package haven.
library(haven)

trial <- data.frame(
  id = factor(c("b7", "a1", "007", "c2")),
  age = c(31L, NA, 45L, 28L),
  income = c(0.1, NaN, NA, -2.5),
  place = c("Thi\u00e8s", iconv("K\u00e9dougou", "UTF-8", "latin1"), NA, "NA"),
  poor = c(TRUE, NA, FALSE, TRUE),
  arm = addNA(factor(c("Obs", "Drug", NA, "Obs"), c("Obs", "Unused", "Drug"))),
  cured = factor(c(1, 0, NA, 1)),
  often = ordered(c("never", "always", "sometimes", NA), c("never", "sometimes", "always")),
  born = as.Date(c("1970-01-11", NA, "1969-12-31", "2020-03-25")),
  seen = as.POSIXct(c("2020-03-25 15:00", NA, "2020-03-26 03:00", "2020-03-25 09:00"), "Africa/Nairobi"),
  woke = hms::hms(hours = c(6, 12, NA, 18)),
  waited = as.difftime(c(1, 2, NA, 3), units = "weeks"),
  region = labelled(c(1, 2, tagged_na("a"), 1), c(North = 1, South = 2, Refused = tagged_na("a")), "R\u00e9gion"),
  score = labelled_spss(c(5, 99, -8, 7), c(Refused = 99), na_values = 99, na_range = c(-9, -1))
)
attr(trial$income, "label") <- "Monthly income"
# R saves these three as recipes.
trial$down <- 4:1
trial$numeral <- as.character(c(10L, NA, 30L, 40L))
trial$sorted <- sort(c(4.5, 1.5, 2.5, 3.5))
trial$scaled <- scale(c(1, 3, 5, 7), scale = FALSE)
trial$pair <- matrix(1:8, 4)
trial$visits <- list(1, 2:3, "a", NULL)
# The package bit64 keeps each number's eight bytes in a double. These are 2^53 + 1, NA, 1 and 2.
bytes <- as.raw(c(0, 32, rep(0, 5), 1, 128, rep(0, 7), rep(0, 7), 1, rep(0, 7), 2))
trial$long <- structure(readBin(bytes, "double", 4, endian = "big"), class = "integer64")
saveRDS(trial, "trial.rds")

baseline <- data.frame(x = c(1.5, 2.5), row.names = c("Kisumu", "Siaya"))
endline <- data.frame(y = 1:3, place = c("Thi\xe8s", "K\xe9dougou", "Dakar"))
rounds <- list(first = data.frame(z = 7:8), note = "not a table")
fit <- lm(x ~ 1, baseline)
others <- list(structure(as.raw(1:3), note = "bytes"), compiler::cmpfun(function(x) x + 1), .BaseNamespaceEnv)
save(baseline, others, endline, rounds, fit, file = "several.rda", compress = "xz")
save(baseline, file = "old.rda", version = 2, compress = "bzip2")
saveRDS(baseline, "ascii.rds", ascii = TRUE)
saveRDS(1:3, "vector.rds")
saveRDS(structure(list(x = 1:2e9), class = "data.frame", row.names = c(NA, -2e9L)), "endless.rds")

visits <- data.frame(
  place = c("Thi\u00e8s", "", "Dakar"),
  income = c(0.1, NA, -2.5),
  born = as.Date(c("1970-01-11", NA, "2020-03-25")),
  seen = as.POSIXct(c("2020-03-25 12:00", NA, "2020-03-26 00:00"), "UTC"),
  woke = hms::hms(hours = c(6, NA, 18)),
  site = structure(c(1, 2, 3), format.sas = "DATEGRP")
)
attr(visits$income, "label") <- "Revenu d\u00e9clar\u00e9"
write_xpt(visits, "visits.xpt", version = 5)
write_sas(visits, "visits.sas7bdat")
system("gzip -9nf visits.sas7bdat")

# Row names that show a sort, and one moment in a zone with summer time, in none, and in an unknown one.
days <- data.frame(dose = ordered(c(0.5, 10, 2.5)), day = as.POSIXct(c("2024-07-13", "2024-01-13", NA), "Europe/Paris"))
days$local <- structure(days$day, tzone = "")
days$unknown <- structure(days$day, tzone = "Nowhere/Town")
saveRDS(days[c(2, 1, 3), ], "sorted.rds")

# A class that keeps part of its value in attributes, long codes as text, and many runs that take no room in the file.
classes <- data.frame(code = as.character(3201011203900001 + 0:2))
classes$time <- structure(c(5, 10, 15), minute = c(1, 2, 3), class = "Period")
classes$rate <- structure(c(0.5, 1, 2), class = c("percent", "numeric"))
saveRDS(classes, "classes.rds")
runs <- setNames(lapply(1:20, function(k) 1:5e7), paste0("x", 1:20))
saveRDS(structure(runs, class = "data.frame", row.names = c(NA, -5e7L)), "runs.rds")
