/* A study as one page, which needs no script and no other file. */
#ifndef CLI_SIMULATE_REPORT_H
#define CLI_SIMULATE_REPORT_H

#include "cli/simulate/study.h"

jpwl_status report_write(const study *results, buffer *page, jpwl_error *error);

/* Its sections, a file each. */
void report_write_curves(const study *results, buffer *page);
jpwl_status report_write_gallery(const study *results, buffer *page, jpwl_error *error);
jpwl_status report_write_map(const study *results, buffer *page, jpwl_error *error);

/* "Unequal protection" */
const char *report_scheme_title(scheme which);

/* The lines of report.css, then NULL. */
extern const char *const report_style[];

#endif
