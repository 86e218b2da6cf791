# solve.R PROBLEM FUND: solves a problem for that fund, simulates it, and prints what it found.
#
#     PKG_CPPFLAGS=-IINCLUDE PKG_LIBS="-LLIB -lpensionx" R CMD SHLIB bridge.c
#     Rscript solve.R problem.pxq 90
#
# INCLUDE and LIB are the folders of the header and of the C library. LIB must also be on PATH
# (Windows) or LD_LIBRARY_PATH (Linux).
dyn.load(paste0("bridge", .Platform$dynlib.ext))

solve_problem <- function(path, fund) {
  # R reads the file, so that any path that R can open will do, in any locale.
  if (!file_test("-f", path)) stop(path, ": cannot be read", call. = FALSE)
  bytes <- readBin(path, "raw", file.size(path))
  found <- .C("solve_problem", bytes, length(bytes), as.double(fund), figures = double(23),
              text = raw(4096), 4096L, status = 0L)
  text <- rawToChar(found$text[cumsum(found$text == 0) == 0])
  Encoding(text) <- "UTF-8"
  if (found$status != 0) stop(path, ": ", text, call. = FALSE)
  labels <- c("payment", strsplit(text, "\n")[[1]], "mean last fund", "5% quantile")
  setNames(found$figures[seq_along(labels)], labels)
}

arguments <- commandArgs(trailingOnly = TRUE)
figures <- solve_problem(arguments[1], as.numeric(arguments[2]))
writeLines(sprintf("%s: %.17g", names(figures), figures), useBytes = TRUE)
