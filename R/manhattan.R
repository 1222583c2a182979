#' Manhattan and QQ plots
#'
#' `manhattan()` draws every marker's association, and marks and labels the [signals()]. In a
#' crowd, it leaves out points that others would cover. With a `resolution`, or for features that
#' are not genotypes, it draws the tested hypotheses instead, with the line that a p-value had to
#' pass for the chosen FDR. `qq()` sets the hypotheses' p-values against uniform ones. Both draw
#' through qqman, with one panel per trait, and both pass anything but a result on to qqman's
#' functions of the same names.
#'
#' @param x A result of [select()]; or what [qqman::manhattan()] or [qqman::qq()] takes.
#' @param trait,resolution Which panels to draw.
#' @param chrlabs Labels for the chromosomes: one for each, in their order or named by them.
#' @param highlight Names of markers, features or hypotheses, to draw in green.
#' @param type What `plot()` draws: `"manhattan"`, `"qq"`, or `"importance"`, which is the default
#'   for a result of [explain()].
#' @param ... Passed to qqman: `annotatePval` (whose labels replace the signals'), `annotateTop`,
#'   `suggestiveline`, `genomewideline`, `main`, `ylim`, `col` and other graphical parameters. A
#'   signal or selected point above `ylim` becomes a triangle at the top.
#' @return `x`, invisibly.
#' @examplesIf reticulate::py_module_available("zuko")
#' panel <- simulate_nam(n_families = 5, n_chromosomes = 4, n_qtl = 6)
#' fit <- select(panel$geno, panel$pheno, fdr = 0.2, model = "hmm")
#' manhattan(fit)
#' qq(fit)
#' @export
manhattan <- function(x, ...) UseMethod("manhattan")

#' @export
manhattan.default <- function(x, ...) qqman::manhattan(x, ...)

#' @rdname manhattan
#' @export
manhattan.flowselect <- function(x, trait = NULL, resolution = NULL, ..., chrlabs = NULL,
                                 highlight = NULL) {
  for (argument in intersect(...names(), c("chr", "bp", "p", "snp", "logp"))) {
    abort("`", argument, "` is for a table of your own. Leave it out for a result.")
  }
  unknown <- setdiff(highlight, c(x$table$name, unlist(x$table$features)))
  if (length(unknown)) warn(paste0("`highlight`: the result has no ", quoted(unknown), "."))
  by_marker <- is.null(resolution) && NROW(x[["associations"]]) > 0
  panels <- if (by_marker) {
    marker_panels(x, trait, highlight)
  } else {
    hypothesis_panels(x, trait, resolution, highlight)
  }
  for (title in names(panels)) {
    panels[[title]]$rows$chromosome <- relabelled(panels[[title]]$rows$chromosome, chrlabs)
  }
  draw_panels(panels, columns = 1, function(panel, title) {
    draw_manhattan(panel, x$settings$fdr, list(...))
    if (!"main" %in% names(list(...))) graphics::title(title, adj = 0, line = 1.3)
  })
  invisible(x)
}

#' @rdname manhattan
#' @export
plot.flowselect <- function(x, type = NULL, ...) {
  type <- type %||% if (is_of_trained(x)) "importance" else "manhattan"
  plots <- list(manhattan = manhattan, qq = qq, importance = plot_importance)
  need_choice(type, "type", names(plots))
  plots[[type]](x, ...)
}

relabelled <- function(chromosome, labels) {
  if (is.null(labels)) {
    return(chromosome)
  }
  own <- unique(chromosome[!is.na(chromosome)])
  if (length(labels) != length(own) || anyNA(labels) || anyDuplicated(labels)) {
    abort(
      "`chrlabs` needs a label of its own for each of the result's ", length(own), " chromosomes",
      if (length(own)) paste(":", quoted(own)), "."
    )
  }
  if (all(own %in% names(labels))) labels <- labels[own]
  as.character(labels)[match(chromosome, own)]
}

# A panel has its `rows`, its `signals` with the `row` and `height` of each, and an FDR `line`.
marker_panels <- function(x, trait, highlight) {
  markers <- x$associations
  if (!is.null(trait)) need_choice(trait, "trait", unique(markers$trait), several = TRUE)
  traits <- stats::setNames(nm = unique(trait %||% markers$trait))
  highlight <- c(highlight, unlist(x$table$features[x$table$name %in% highlight]))
  lapply(traits, function(one) {
    own <- lapply(markers, `[`, markers$trait == one)
    rows <- data.frame(
      name = own$marker, chromosome = own$chromosome, start = own$position, end = own$position,
      p_value = replace(own$p_value, is.na(own$p_value), 1), inside = FALSE,
      highlighted = own$marker %in% highlight
    )
    signals <- x$signals[x$signals$trait == one, ]
    for (j in seq_len(nrow(signals))) {
      near <- which(rows$start >= signals$start[j] & rows$start <= signals$end[j])
      rows$inside[near[rows$chromosome[near] %in% signals$chromosome[j]]] <- TRUE
    }
    if (!is.null(genes <- x[["genes"]])) { # as in results/figures.py
      near <- genes$name[genes$trait == one & genes$in_interval & genes$distance <= 50000]
      signals$genes[!signals$name %in% near] <- list(character())
    }
    signals$row <- match(signals$lead, rows$name)
    signals$height <- minus_log10(rows$p_value[signals$row])
    list(rows = rows, signals = signals)
  })
}

hypothesis_panels <- function(x, trait, resolution, highlight) {
  display <- display_of(x)
  tables <- panels_of(x$table, trait, resolution)
  lines <- display$fdr_lines[match(names(tables), panel_titles(display$counts))]
  Map(function(rows, number) {
    members <- c(rows$name, rows$lead, unlist(rows$features))
    homes <- seq_len(nrow(rows))
    homes <- c(homes, homes, rep(homes, lengths(rows$features)))
    rows$highlighted <- seq_len(nrow(rows)) %in% homes[members %in% highlight]
    panel <- list(rows = rows, line = -log10(as.numeric(lines[number])))
    if (!is.null(x[["signals"]]) && is.null(x[["markers"]])) {
      panel$signals <- x$signals[x$signals$trait == rows$trait[1], ]
      panel$signals$row <- homes[match(panel$signals$lead, members)]
      panel$signals$height <- minus_log10(panel$signals$p_value)
    }
    panel
  }, tables, seq_along(tables))
}

draw_manhattan <- function(panel, fdr, given) {
  rows <- panel$rows
  layout <- lay_out(rows)
  height <- minus_log10(rows$p_value)
  peaks <- named_peaks(panel, layout, height)
  labels <- plan_labels(if (is.null(given$annotatePval)) peaks$label)
  lines <- c(panel$line, given$suggestiveline, given$genomewideline)
  top <- given$ylim[2] %||% (1.06 * max(height, peaks$height, lines, 1))
  parameters <- with_defaults(given,
    xlim = layout$limits, ylim = c(-0.01, 1 / (1 - labels$share)) * top, xlab = layout$label,
    mgp = c(2.5, 0.8, 0), suggestiveline = FALSE, genomewideline = FALSE, xaxt = "n", yaxt = "n",
    col = colours[c("dark", "light")], ylab = ""
  )
  # qqman refuses `cex` beside `annotatePval`.
  if (nrow(rows) > 1000 && is.null(given$annotatePval)) parameters$cex <- given[["cex"]] %||% 0.6
  parameters$highlight <- if (any(rows$highlighted)) rows$name[rows$highlighted]
  visible <- function(among) {
    which(among)[is_visible(layout$middle[among], height[among], parameters$xlim, c(0, top))]
  }
  asked_for <- rows$highlighted | rows$p_value <= (given$annotatePval %||% -1)
  drawn <- union(visible(!asked_for), which(asked_for))
  if (!any(rows$p_value <= given$annotatePval)) parameters$annotatePval <- NULL # qqman would fail
  do.call(qqman::manhattan, c(list(for_qqman(rows, layout, height, drawn)), parameters))

  if (is.null(given$xaxt)) draw_map_axis(layout, given)
  draw_height_axis(top, given)
  draw_labels(labels, layout$middle[peaks$row], peaks$height)
  shades <- ifelse(rows$highlighted, "green3", colours[["selected"]])
  if (is.null(rows$selected)) {
    inside <- visible(rows$inside)
    graphics::points(
      layout$middle[inside], height[inside],
      pch = 20, cex = parameters[["cex"]] %||% 1, col = shades[inside]
    )
  } else {
    graphics::abline(h = panel$line, col = colours[["line"]], lty = 2)
    mark_selected(lapply(layout[c("left", "right")], `[`, rows$selected), height[rows$selected],
      top = top, shades = shades[rows$selected]
    )
  }
  signals <- panel$signals
  graphics::points(
    layout$middle[signals$row], pmin(signals$height, top),
    pch = ifelse(signals$height > top, 24, 23), bg = shades[signals$row], lwd = 0.7, cex = 0.9
  )
  draw_manhattan_key(panel, fdr)
}

# It ends at `top`, below the names of the peaks.
draw_height_axis <- function(top, given) {
  ticks <- pretty(c(given$ylim[1] %||% 0, top))
  if (is.null(given$yaxt)) {
    graphics::axis(2, ticks[ticks <= top], las = 1, mgp = c(3, 0.8, 0), cex.axis = given$cex.axis)
  }
  if (is.null(given$ylab)) {
    size <- graphics::par("cex") * (given$cex.lab %||% 1)
    graphics::mtext(p_label, 2, 2.4, at = (ticks[1] + top) / 2, cex = size, las = 0)
  }
}

# qqman starts a chromosome 1 after the last point of the one before. An unseen first point in just
# that place makes it keep these positions.
for_qqman <- function(rows, layout, height, drawn) {
  points <- data.frame(
    CHR = layout$block[drawn], BP = layout$middle[drawn], P = 10^-height[drawn],
    SNP = rows$name[drawn]
  )
  last <- tapply(points$BP, points$CHR, max)
  if (length(last) == 1) {
    return(points)
  }
  unseen <- data.frame(CHR = as.numeric(names(last))[-1], BP = as.vector(last)[-length(last)] + 1)
  rbind(points, cbind(unseen, P = NA, SNP = ""))
}

# The signals; or else the selected features, if the axis does not name them.
named_peaks <- function(panel, layout, height) {
  if (!is.null(signals <- panel$signals)) {
    label <- vapply(seq_len(nrow(signals)), function(j) {
      paste(shortened(c(signals$name[j], utils::head(signals$genes[[j]], 1))), collapse = "\n")
    }, "")
    return(list(row = signals$row, height = signals$height, label = label))
  }
  if (!any(is_placed(panel$rows)) && is.null(layout$ticks)) {
    row <- utils::head(order(-height), sum(panel$rows$selected))
    list(row = row, height = height[row], label = shortened(panel$rows$name[row]))
  }
}

mark_selected <- function(ends, height, top, shades) {
  if (length(height)) {
    middle <- (ends$left + ends$right) / 2
    symbol <- ifelse(height > top, 17, 19)
    height <- pmin(height, top)
    graphics::segments(middle, 0, middle, height, col = grDevices::adjustcolor(shades, 0.3))
    graphics::segments(ends$left, height, ends$right, height, col = shades, lwd = 2)
    graphics::points(middle, height, pch = symbol, cex = 0.8, col = shades, xpd = NA)
  }
}

draw_manhattan_key <- function(panel, fdr) {
  chosen <- panel$rows$selected
  found <- NROW(panel$signals)
  key <- data.frame(
    label = c(
      "in a signal's interval",
      paste(number(sum(chosen)), "of", number(length(chosen)), "selected"),
      paste("FDR", fdr), paste(number(found), ngettext(found, "signal", "signals"), "at FDR", fdr)
    ),
    pch = c(20, 19, NA, 23), lty = c(NA, NA, 2, NA),
    col = c(colours[c("selected", "selected", "line")], "black")
  )
  key <- key[c(any(panel$rows$inside), rep(!is.null(chosen), 2), !is.null(panel$signals)), ]
  legend_above(
    key$label,
    pch = key$pch, lty = if (!is.null(chosen)) key$lty else 0, col = key$col,
    pt.bg = colours[["selected"]]
  )
}
