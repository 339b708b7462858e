# Writes what R's survival and riskRegression give: Rscript make.R
# `synthetic.csv` is drawn here. The real cohorts ship with R and stay there: the tests ask R for them.
suppressMessages({library(survival); library(prodlim); library(jsonlite)})
set.seed(1)
n <- 150
x <- matrix(rnorm(n * 6), n) + rnorm(n) / 2
s <- data.frame(round(sweep(x, 2, c(1, 10, 0.1, 1, 1, 1), "*") + 5, 3), flag = rbinom(n, 1, 0.4))
due <- ceiling(rexp(n, exp(0.7 * x[, 1] - 0.4 * x[, 2] + 0.6 * s$flag) / 15))
lost <- ceiling(runif(n, 0, 40))
write.csv(cbind(time = pmin(due, lost), event = 1 * (due <= lost), s), "synthetic.csv", row.names = FALSE)
source("cohorts.R")
cohorts$synthetic <- read.csv("synthetic.csv")

describe <- function(d) {
  terms <- names(d)[-(1:2)]
  model <- function(right) as.formula(paste("Surv(time, event) ~", right), env = environment())
  full <- model(paste(terms, collapse = "+"))
  fit <- coxph(full, d, x = TRUE, eps = 1e-11)
  ridged <- coxph(model(paste0("ridge(", paste(terms, collapse = ","), ", theta = 20)")), d, eps = 1e-11)
  horizon <- floor(median(d$time)) + 0.25
  risk <- 1 - c(summary(survfit(fit, d), times = horizon)$surv)
  km <- summary(survfit(model("1"), d, conf.type = "log-log"), times = horizon)
  errors <- riskRegression::Score(list(risk), Hist(time, event) ~ 1, d, times = horizon, se.fit = FALSE)
  steps <- function(from, direction) {
    found <- step(do.call(coxph, list(from, d)), list(upper = full), direction = direction, trace = 0)
    list(selected = I(names(coef(found))), aic = I(found$anova$AIC))
  }
  list(
    coef = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))), deviance = -2 * fit$loglik,
    p = unname(summary(fit)$coefficients[, 5]), hr = unname(summary(fit)$conf.int[, -2]),
    ridge_coef = unname(coef(ridged)), ridge_se = sqrt(diag(ridged$var)),
    score_p = unname(sapply(terms, function(term) summary(coxph(model(term), d))$sctest[3])),
    zph_p = unname(cox.zph(fit)$table[, "p"]),
    c_index = concordance(fit)$concordance, c_se = sqrt(concordance(fit)$var),
    c_of_last = concordance(model(tail(terms, 1)), d, reverse = TRUE)$concordance,
    horizon = horizon, risk = head(risk, 5), observed = 1 - c(km$surv, km$upper, km$lower),
    auc = errors$AUC$score$AUC, brier = errors$Brier$score$Brier,
    forward = steps(model("1"), "forward"), backward = steps(full, "backward"), both = steps(model("1"), "both")
  )
}
writeLines(toJSON(lapply(cohorts, describe), digits = 9, auto_unbox = TRUE), "survival.json")
