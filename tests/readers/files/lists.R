# Writes the R files beside it, but for objects.RData. Their values are simulated: Rscript lists.R
# It needs only base R. The RSiena objects are built by hand, with the parts, classes and attributes
# that RSiena's sienaDataCreate and sienaGroupCreate give them, less those that only summarize.
set.seed(1)
class_of <- function(n) {
  ties <- function() { x <- array(rbinom(n * n * 3, 1, 0.25), c(n, n, 3)); for (t in 1:3) diag(x[, , t]) <- 0; x }
  list(friends = ties(), advice = ties(), drinks = matrix(sample(1:3, n * 3, TRUE), n), sex = c(1, 1, rep(1:2, length = n - 2)))
}
a <- class_of(9); b <- class_of(12)
waves_of <- function(x) lapply(1:3, function(t) x[, , t])
named <- function(x) setNames(x, c("w1", "w2", "w3"))

friends_a <- a$friends; friends_b <- b$friends; drinks_a <- a$drinks; drinks_b <- b$drinks; sex_a <- a$sex; sex_b <- b$sex
by_class <- list(a = named(waves_of(a$friends)), b = named(waves_of(b$friends)))
by_wave <- named(lapply(1:3, function(t) list(a = a$friends[, , t], b = b$friends[, , t])))
unnamed <- list(waves_of(a$friends), waves_of(b$friends))
arrays <- list(a = a$friends, b = b$friends)
whole <- lapply(list(a = a, b = b), function(x) list(friends = waves_of(x$friends), drinks = x$drinks, sex = x$sex))
save(friends_a, friends_b, drinks_a, drinks_b, sex_a, sex_b, by_class, by_wave, unnamed, arrays, whole,
     file = "lists.RData", compress = "xz")
saveRDS(whole, "whole.rds")
saveRDS(unnamed, "unnamed.rds")

setClass("dgTMatrix", representation(i = "integer", j = "integer", Dim = "integer", Dimnames = "list", x = "numeric"))
triplets <- function(x) {
  at <- which(x != 0, arr.ind = TRUE)
  new("dgTMatrix", i = at[, 1] - 1L, j = at[, 2] - 1L, Dim = dim(x), Dimnames = list(NULL, NULL), x = as.numeric(x[at]))
}
dependent <- function(x, type = "oneMode", nodeSet = "Actors") {
  if (is.matrix(x)) dim(x) <- c(nrow(x), 1, ncol(x))
  structure(x, class = "sienaDependent", type = type, sparse = is.list(x), nodeSet = nodeSet, allowOnly = TRUE,
            vals = list(table(c(0, 1, NA), useNA = "always")))
}
covariate <- function(x, class = "coCovar", center = mean(x, na.rm = TRUE)) {
  structure(x - center, class = class, centered = TRUE, nodeSet = "Actors", mean = mean(x, na.rm = TRUE),
            vartotal = sum(x, na.rm = TRUE), nonMissingCount = sum(!is.na(x)))
}
data_object <- function(x, networks = list(friends = dependent(x$friends)), cCovars = list(sex = covariate(x$sex)),
                        vCovars = list(), dycCovars = list(), compositionChange = list(), names = NULL, class = "siena") {
  actors <- structure(seq_along(x$sex), class = "sienaNodeSet", nodeSetName = "Actors", names = names)
  structure(list(nodeSets = list(Actors = actors), observations = 3L,
                 depvars = c(networks, list(drinks = dependent(x$drinks, "behavior"))), cCovars = cCovars,
                 vCovars = vCovars, dycCovars = dycCovars, dyvCovars = list(), compositionChange = compositionChange),
            class = class)
}
plain <- data_object(a)
sparse <- data_object(a, list(friends = dependent(lapply(waves_of(a$friends), triplets))), class = "sienadata")

# Actor 9 joins after wave 1, and actor 8 is all structural zeros in wave 3. Actor 1 gave no answer in wave 2.
gaps <- a$friends
gaps[8, , 3] <- gaps[, 8, 3] <- 10; gaps[1, , 2] <- NA; gaps[2, 3, 1] <- 11; gaps[2, 4, 1] <- NA
rich <- data_object(
  a, list(friends = dependent(gaps), advice = dependent(a$advice),
          clubs = dependent(array(0, c(9, 2, 3)), "bipartite", c("Actors", "Clubs"))),
  vCovars = list(money = covariate(cbind(1:9 / 10, c(NA, 2:9)), "varCovar")),
  dycCovars = list(near = structure(diag(9), class = "coDyadCovar")),
  compositionChange = list(comp = structure(c(rep(list(c(1, 3)), 8), list(c(1.5, 3))), class = "compositionChange")),
  names = letters[1:9])

# In a group, a constant covariate is stored as a changing one, less the mean of all groups.
member <- function(x) {
  sex <- covariate(x$sex, center = mean(c(a$sex, b$sex)))
  data_object(x, cCovars = list(), vCovars = list(sex = structure(cbind(unclass(sex), unclass(sex)), class = "varCovar",
    vartotal = attr(sex, "vartotal"), nonMissingCount = attr(sex, "nonMissingCount"))))
}
group <- structure(list(a = member(a), b = member(b)), class = c("sienaGroup", "siena"))
friends <- dependent(a$friends); drinks <- dependent(a$drinks, "behavior")
save(plain, sparse, rich, group, friends, drinks, file = "siena.RData", compress = "xz")
fit <- structure(list(theta = 1:3, f = function(x) x), class = "sienaFit")
save(friends_a, drinks_a, friends, drinks, plain, fit, file = "workspace.RData", compress = "xz")
