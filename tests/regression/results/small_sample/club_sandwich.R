# Prints the values that test_bias_reduced.py pins. Run it in this folder, with Debian's r-cran-clubsandwich.
library(clubSandwich)
i <- 0:59
d <- data.frame(row = i, g = floor(sqrt(i)), z = (i * 7) %% 11)
d$x <- as.numeric(d$g %% 3 == 0)
d$m <- (i * i) %% 7 + 2 * (d$g %% 2) + d$z / 4
d$y <- as.numeric(d$m > 4)
d$k <- floor(d$m)
tight <- list(epsilon = 1e-14)
show <- function(fit, cluster) {
  each <- coef_test(fit, "CR2", cluster = cluster)
  joint <- Wald_test(fit, constrain_zero(2:length(coef(fit))), "CR2", cluster = cluster)
  cat(format(c(each$SE[2], each$p_Satt[2], joint$p_val), digits = 10), "\n")
}
show(lm(m ~ x + z, d), d$g)
show(lm(m ~ x + z, d), d$row)
show(glm(y ~ x, binomial, d, control = tight), d$g)
show(glm(k ~ x + z, poisson, d, control = tight), d$row)
