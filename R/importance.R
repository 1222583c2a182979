#' Plot how much each feature matters
#'
#' Draws each feature's or group's importance with its 95% interval, the largest at the top.
#' Importance is how much the mean loss rises when the feature is redrawn given the others.
#'
#' @param x A result of [explain()], or of [select()] on a table.
#' @param trait Which traits to draw.
#' @param most The most features to draw for each.
#' @param ... Graphical parameters, such as `main` and `xlim`.
#' @return `x`, invisibly.
#' @inherit explain examples
#' @export
plot_importance <- function(x, trait = NULL, most = 25, ...) {
  need_result(x, "x")
  if (all(is.na(x$table[["importance"]]))) {
    abort(
      "This result has no importances. Genotypes have `variance_explained` in signals(). ",
      "For a table whose result an earlier release saved, run select() again."
    )
  }
  if (!is.numeric(most) || length(most) != 1 || !isTRUE(most >= 1 && most %% 1 == 0)) {
    abort("`most` must be a whole number of at least 1.")
  }
  label <- display_of(x)$importance_label %||% "Importance"
  draw_panels(panels_of(x$table, trait), columns = 2, function(rows, title) {
    hidden <- if (nrow(rows) > most) paste0(" (", number(nrow(rows) - most), " more not shown)")
    shown <- utils::head(rows[order(-rows$importance), ], most)
    draw_importance(shown, x$settings$fdr, with_defaults(list(...), xlab = paste0(label, hidden)))
    if (!"main" %in% ...names()) graphics::title(title, adj = 0)
  })
  invisible(x)
}

draw_importance <- function(rows, fdr, parameters) {
  names <- strtrim(rows$name, 32)
  margins <- graphics::par("mai")
  margins[2] <- 0.3 + max(graphics::strwidth(names, "inches", cex = 0.85))
  before <- graphics::par(mai = margins)
  on.exit(graphics::par(before))
  places <- rev(seq_len(nrow(rows)))
  do.call(graphics::plot, c(list(NA), with_defaults(parameters,
    xlim = range(0, rows$importance_low, rows$importance_high, na.rm = TRUE),
    ylim = c(0.5, nrow(rows) + 0.5), ylab = "", yaxt = "n", bty = "l"
  )))
  graphics::axis(2, places, names, las = 1, cex.axis = 0.85, gap.axis = -1)
  graphics::abline(v = 0, col = colours[["light"]])
  shades <- colours[c("dark", "selected")]
  own <- 1 + rows$selected
  graphics::segments(rows$importance_low, places, rows$importance_high, col = shades[own])
  graphics::points(rows$importance, places, pch = c(21, 19)[own], col = shades[own], bg = "white")
  key <- sort(unique(own), decreasing = TRUE)
  graphics::legend(
    "bottomright", c("not selected", paste("selected at FDR", fdr))[key],
    pch = c(21, 19)[key], col = shades[key], bty = "n", cex = 0.8
  )
}
