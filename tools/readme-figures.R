# Writes the README's two figures.
library(condshm)
set.seed(1)
phase1 <- subset(bridge, phase == "I")
baseline <- fit_baseline(. ~ temperature, phase1)
run <- monitor(mewma_chart(baseline, arl0 = "30 days"), subset(bridge, phase == "II"))
starts <- as.Date("2024-02-22") + c(0, 10, 20)
loads <- data.frame(start = starts, end = starts + 10, label = c("680 kg", "1,420 kg", "2,160 kg"))
ggplot2::ggsave(
  "man/figures/chart.png", autoplot(run, events = loads), width = 8, height = 3.2, dpi = 100
)

# Without shrinkage, which would flatten the second panel by itself.
bands_of <- function(data) {
  cond_bands(cond_cov(cbind(s2, s5) ~ temperature, data, bandwidth = 2, shrinkage = 0))
}
drawing <- plot_bands(before = bands_of(phase1), after = bands_of(reconstruct(baseline)))
ggplot2::ggsave("man/figures/bands.png", drawing, width = 8, height = 3.8, dpi = 100)
