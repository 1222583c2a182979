#' A signal's effects: by genotype, family and environment
#'
#' `plot_effect()` draws the trait against a signal's lead, less the effects of any covariates and
#' families. Beside it are the lead's effects in each family and each environment, with 95%
#' intervals; the dashed line is their mean. For a marker, it says which allele raises the trait
#' and, in a NAM panel, which parents carry it. `plot_environments()` draws a heat map of one
#' trait's strongest signals by environment.
#'
#' @inheritParams plot_signal
#' @param name,trait Which row of [signals()] to draw. If several fit, the strongest. For
#'   `plot_environments()`, which trait: by default the first.
#' @return `x`, invisibly.
#' @seealso [environment_effects()], [family_effects()]
#' @examplesIf reticulate::py_module_available("zuko")
#' panel <- simulate_nam(n_families = 5, n_chromosomes = 4, n_qtl = 6)
#' fit <- select(panel$geno, panel$records, trait = "trait", environment = "environ", model = "hmm")
#' plot_effect(fit, signals(fit)$name[1])
#' plot_environments(fit)
#' @export
plot_effect <- function(x, name = NULL, trait = NULL, main = NULL) {
  values <- part_of(x, "lead_values")
  signal <- find_signal(x$signals, list(trait = trait, name = name))
  own <- function(table) table[table$trait == signal$trait & table$name == signal$name, ]
  if (!nrow(own(values))) abort("A trait of unordered classes has no one effect to draw.")
  parts <- list(family = own(x$family_effects), environment = own(x$environment_effects))
  parts$environment$label <- parts$environment$environment
  parts <- Filter(nrow, parts)
  row <- which(x$signals$trait == signal$trait & x$signals$name == signal$name)[1]
  caption <- strwrap(display_of(x)$alleles[row], 14 * graphics::par("din")[1])
  caption <- caption[!is.na(caption) & nzchar(caption)]

  before <- graphics::par(c("mfrow", "cex", "mar", "oma", "mgp", "las"))
  on.exit(graphics::par(before))
  graphics::par(mfrow = c(1, 1 + length(parts)), cex = 0.75, las = 1, mgp = c(2.6, 0.6, 0))
  graphics::par(oma = c(length(caption) + 0.3, 0, 1.8, 0))
  draw_lead_values(own(values), signal)
  for (kind in names(parts)) {
    p <- signal[[paste0(kind, "_p_value")]]
    draw_effects(parts[[kind]], signal$effect)
    same <- if (!is.na(p)) paste0("\n(heterogeneity p = ", format(p, digits = 1), ")")
    graphics::title(paste0("By ", kind, same), cex.main = 1, font.main = 1)
  }
  graphics::mtext(main %||% paste0(signal$trait, ": ", signal$name), outer = TRUE, font = 2)
  for (k in seq_along(caption)) graphics::mtext(caption[k], 1, k - 1, outer = TRUE, cex = 0.75)
  invisible(x)
}

draw_lead_values <- function(rows, signal) {
  places <- seq_len(nrow(rows))
  allele <- signal$counted_allele
  lead <- if (is.na(allele)) "Counted alleles" else paste("Copies of", allele)
  if (is.na(signal$frequency)) lead <- signal$lead
  graphics::par(mar = c(4, 4.4, 2.8, 0.5))
  graphics::plot(
    NA,
    xlim = c(0.5, nrow(rows) + 0.5), ylim = range(rows$low, rows$high), xaxt = "n", bty = "l",
    xlab = paste(shortened(lead, 30), "(samples)"), ylab = "", cex.main = 1, font.main = 1,
    main = "Means, and the\nmiddle 50% and 90%"
  )
  graphics::title(ylab = signal$trait, line = 3.2)
  labels <- paste0(shortened(rows$label, 12), "\n(", number(rows$samples), ")")
  graphics::axis(1, places, labels, mgp = c(3, 1.4, 0), cex.axis = 0.85, gap.axis = 0)
  light <- colours[["light"]]
  graphics::segments(places, rows$low, places, rows$high, col = light)
  graphics::rect(
    places - 0.27, rows$first_quartile, places + 0.27, rows$third_quartile,
    col = "grey92", border = light
  )
  graphics::segments(places - 0.27, rows$median, places + 0.27, rows$median, col = light)
  reach <- 1.96 * rows$standard_error
  shade <- colours[["selected"]]
  graphics::segments(places, rows$mean - reach, places, rows$mean + reach, col = shade, lwd = 1.5)
  graphics::lines(places, rows$mean, type = "o", pch = 19, col = shade)
}

draw_effects <- function(rows, overall) {
  rows <- rows[order(rows$effect), ]
  places <- seq_len(nrow(rows))
  reach <- 1.96 * rows$standard_error
  labels <- shortened(rows$label, 18)
  size <- min(0.9, (graphics::par("din")[2] - 1.8) / nrow(rows) / graphics::par("csi") * 1.2)
  margin <- max(graphics::strwidth(labels, "inches", cex = size)) / graphics::par("csi")
  graphics::par(mar = c(4, margin + 1.2, 2.8, 0.5))
  graphics::plot(
    NA,
    xlim = range(0, rows$effect - reach, rows$effect + reach), ylim = c(0.5, nrow(rows) + 0.5),
    yaxt = "n", bty = "l", xlab = "Effect (95% interval)", ylab = ""
  )
  graphics::axis(2, places, labels, cex.axis = size, tcl = -0.2, mgp = c(3, 0.4, 0), gap.axis = -1)
  graphics::abline(v = c(0, overall), col = colours[c("light", "dark")], lty = 1:2)
  shades <- ifelse(rows$effect > 0, colours[["selected"]], colours[["line"]])
  shades[abs(rows$effect) <= reach] <- colours[["dark"]]
  graphics::segments(rows$effect - reach, places, rows$effect + reach, places, col = shades)
  graphics::points(rows$effect, places, pch = 19, cex = 0.8, col = shades)
}

#' @rdname plot_effect
#' @export
plot_environments <- function(x, trait = NULL, main = NULL) {
  rows <- environment_effects(x)
  if (!nrow(rows)) {
    abort(
      "This result has no effects by environment. They need a signal, and records with ",
      "`environment`."
    )
  }
  trait <- trait %||% rows$trait[1]
  need_choice(trait, "trait", unique(rows$trait))
  all <- x$signals[x$signals$trait == trait, ]
  shown <- utils::head(all, 40)
  rows <- rows[rows$trait == trait & rows$name %in% shown$name, ]
  places <- sort(unique(rows$environment))
  across <- match(rows$environment, places)
  up <- nrow(shown) + 1 - match(rows$name, shown$name)
  labels <- paste0(shortened(shown$name), ifelse(shown$environment_p_value %in% NA, "", ifelse(
    shown$environment_p_value < 0.01, " *", ""
  )))
  room <- function(text) max(graphics::strwidth(text, "inches", cex = 0.7))
  before <- graphics::par(mai = c(room(shortened(places, 18)) + 0.6, room(labels) + 0.2, 0.5, 1.1))
  on.exit(graphics::par(before))
  among <- if (nrow(shown) < nrow(all)) paste0(", the strongest ", nrow(shown), " of ", nrow(all))
  graphics::plot(
    NA,
    xlim = c(0.5, length(places) + 0.5), ylim = c(0.5, nrow(shown) + 0.5), axes = FALSE,
    xaxs = "i", yaxs = "i", xlab = "", ylab = "", main = main %||% paste0(trait, among)
  )
  most <- max(abs(rows$effect), na.rm = TRUE)
  ramp <- grDevices::colorRamp(c("#2166AC", "white", "#B2182B"))
  shade <- function(effect) grDevices::rgb(ramp((effect / most + 1) / 2), maxColorValue = 255)
  graphics::rect(0.5, 0.5, length(places) + 0.5, nrow(shown) + 0.5, col = "grey80", border = NA)
  cells <- shade(replace(rows$effect, is.na(rows$effect), 0))
  graphics::rect(across - 0.5, up - 0.5, across + 0.5, up + 0.5, col = cells, border = cells)
  clear <- which(abs(rows$effect) > 2.58 * rows$standard_error)
  graphics::points(across[clear], up[clear], pch = 20, cex = 0.5)
  graphics::box()
  style <- list(las = 2, cex.axis = 0.7, tick = FALSE, mgp = c(3, 0.3, 0), gap.axis = -1)
  do.call(graphics::axis, c(list(1, seq_along(places), shortened(places, 18)), style))
  do.call(graphics::axis, c(list(2, rev(seq_along(labels)), labels), style))
  steps <- most * seq(1, -1, by = -0.25)
  graphics::legend(
    length(places) + 0.5, nrow(shown) + 0.5, signif(steps, 2),
    fill = shade(steps), title = "Effect", bty = "n", cex = 0.75, xpd = NA
  )
  key <- "dot: clearly not zero    *: differs between environments"
  graphics::mtext(key, 1, graphics::par("mar")[1] - 1.5, cex = 0.75)
  invisible(x)
}
