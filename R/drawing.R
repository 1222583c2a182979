# What the plots share. The colours stay apart for colour-blind readers.
colours <- c(
  dark = "#404040", light = "#A6A6A6", selected = "#D55E00", line = "#0072B2", other = "#009E73"
)

p_label <- expression(-log[10](italic(p)))

minus_log10 <- function(p) -log10(pmax(p, 1e-300))

with_defaults <- function(given, ...) utils::modifyList(list(...), given)

# Calls `draw(rows, title)` for each panel, on further pages after three rows of them, unless the
# device is an image, which keeps only its last page. One panel leaves the device's layout alone, so
# that it can join a figure of the user's.
draw_panels <- function(panels, columns, draw) {
  if (length(panels) > 1) {
    columns <- min(columns, length(panels))
    rows <- min(3, ceiling(length(panels) / columns))
    size <- 0.83
    before <- graphics::par(c("mfrow", "cex", "mar"))
    if (is_one_image() && length(panels) > rows * columns) {
      columns <- max(columns, round(sqrt(length(panels) / 4)))
      rows <- ceiling(length(panels) / columns)
      # A panel needs about 13 lines each way.
      size <- min(size, graphics::par("din") / c(columns, rows) / graphics::par("cin")[2] / 13)
    }
    graphics::par(mfrow = c(rows, columns), cex = size, mar = c(3.7, 4.1, 3.1, 1.1))
    on.exit(graphics::par(before))
    if (length(panels) > rows * columns && grDevices::dev.interactive()) {
      asked <- grDevices::devAskNewPage(TRUE)
      on.exit(grDevices::devAskNewPage(asked), add = TRUE)
    }
  }
  for (title in names(panels)) draw(panels[[title]], title)
}

is_one_image <- function() {
  grepl("png|jpeg|tiff|bmp|svg|quartz_off_screen", names(grDevices::dev.cur()), ignore.case = TRUE)
}

legend_above <- function(labels, ...) {
  corner <- graphics::par("usr")[c(2, 4)]
  graphics::legend(
    corner[1], corner[2], labels, ...,
    text.width = graphics::strwidth(paste0(labels, "m"), cex = 0.8),
    xjust = 1, yjust = 0.1, horiz = TRUE, bty = "n", cex = 0.8, xpd = NA
  )
}

legend_in_emptiest_corner <- function(x, y, labels, ...) {
  place <- function(corner, plot) {
    graphics::legend(corner, legend = labels, ..., bty = "n", cex = 0.8, plot = plot)$rect
  }
  covered <- vapply(c("topleft", "bottomright", "topright"), function(corner) {
    box <- place(corner, plot = FALSE)
    sum(x >= box$left & x <= box$left + box$w & y <= box$top & y >= box$top - box$h, na.rm = TRUE)
  }, 0)
  place(names(which.min(covered)), plot = TRUE)
}
