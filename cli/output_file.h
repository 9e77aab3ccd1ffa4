/* Files that appear whole or not at all. A failure's message names the file. */
#ifndef CLI_OUTPUT_FILE_H
#define CLI_OUTPUT_FILE_H

#include "base/error.h"
#include "base/span.h"

/* Writes under a hidden name beside `path`, then renames. "-" is standard output. A file that is
 * replaced passes on its mode. A device, a pipe or a symbolic link is written through instead. */
jpwl_status output_write(const char *path, span bytes, jpwl_error *error);

/* Whether writing `path` would replace the file that `fd` reads. */
bool output_is_open_as(const char *path, int fd);

/* Fails if `path` is "-" and that is a terminal, which frames would garble. */
jpwl_status output_check_binary(const char *path, jpwl_error *error);

/* Creates a directory and those above it, where they are missing. */
jpwl_status output_make_directory(const char *path, jpwl_error *error);

#endif
