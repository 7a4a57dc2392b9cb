# The raw rows of the job's sources. Each source's are written once, to a file that is named by its
# hash, so a run writes only those that are new. Until then the source holds them packed, as it did
# for good in a state of format 2. While the job works, `store$folder` says where the files are.

rows_folder <- function(out) file.path(out, ".state-rows")

rows_file <- function(hash) paste0(hash, ".rds", recycle0 = TRUE)

source_table <- function(store, position) {
  packed <- store$sources$rows[[position]]
  if (!is.null(packed)) return(unserialize(packed))
  hash <- store$sources$hash[position]
  table <- read_saved(file.path(store$folder, rows_file(hash)))
  if (!is.list(table)) rlang::abort("Unreadable rows.", "condshm_lost_rows", hash = hash)
  table
}

# Returns the store without its packed rows, once they are on the disk. They are as open to other
# accounts as the state is.
save_rows <- function(store, out) {
  waiting <- which(lengths(store$sources$rows) > 0)
  folder <- rows_folder(out)
  if (length(waiting) > 0 && dir.create(folder, showWarnings = FALSE)) {
    Sys.chmod(folder, file.mode(out), use_umask = FALSE)
  }
  mode <- file.mode(file.path(out, "state.rds"))
  for (i in waiting) {
    write_bytes(store$sources$rows[[i]], file.path(folder, rows_file(store$sources$hash[i])), mode)
  }
  store$sources$rows[waiting] <- list(NULL)
  store
}

# Removes the files of all sources but those of these `stores`.
prune_rows <- function(stores, out) {
  needed <- rows_file(unlist(lapply(stores, \(store) store$sources$hash)))
  found <- list.files(rows_folder(out), "^[0-9a-f]{32}\\.rds(\\.partial-\\d+)?$")
  unlink(file.path(rows_folder(out), setdiff(found, needed)))
}
