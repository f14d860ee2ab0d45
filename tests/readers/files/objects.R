# Writes objects.RData, whose values are invented: Rscript objects.R
suppressMessages({ library(network); library(Matrix); library(haven); library(bit64) })
ids <- c("a", "b", "c")
cycle <- matrix(c(0, 0, 1, 1, 0, 0, 0, 1, 0), 3, dimnames = list(ids, ids))

statnet <- network(cycle)
statnet %v% "sex" <- c("girl", "boy", "girl")
edited <- network.copy(statnet)
edited["a", "c"] <- 1
edited["a", "c"] <- 0
edited["b", "a"] <- NA
mutual <- network(cycle + t(cycle), directed = FALSE)
rated <- network(cycle * c(1, 2, 3), ignore.eval = FALSE, names.eval = "closeness")
waves <- list(w1 = statnet, w2 = statnet)
relations <- list(likes = cycle, dislikes = t(cycle))

by_column <- as(Matrix(cycle, sparse = TRUE), "generalMatrix")
by_row <- as(by_column, "RsparseMatrix")
triplets <- as(by_column, "TsparseMatrix")
pattern <- as(by_column, "nMatrix")
logical <- by_column > 0
dense <- Matrix(cycle, sparse = FALSE)
symmetric <- Matrix(cycle + t(cycle), sparse = TRUE)

long_ids <- data.frame(id = as.integer64(c("20000000001", "9007199254740993")), z1 = 1:2)
spss <- tibble::tibble(
  id = ids, z1 = 1:3,
  drinks = labelled_spss(c(1, 9, 98), c(no = 1, refused = 9), na_values = 9, na_range = c(90, 99)),
  town = labelled_spss(c("x", "?", "y"), na_values = "?")
)
towns <- data.frame(id = ids, z1 = 1:3, town = structure(c(1L, 2L, NA), levels = c("M\xf6lln", "M\xfclln"), class = "factor"))
times <- data.frame(wave = as.POSIXct(c("2021-03-01", "2020-09-01"), tz = "Europe/Oslo"), id = "a", z1 = 1:2)
odd <- data.frame(id = ids, z1 = as.difftime(1:3, units = "days"))
rm(ids)
save(list = ls(), file = "objects.RData", compress = "xz")
