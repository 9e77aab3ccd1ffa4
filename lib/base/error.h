/* Reporting a failure to the caller. */
#ifndef BASE_ERROR_H
#define BASE_ERROR_H

#include <jpwl/error.h>

/* Fills in `error`, if there is one. */
void error_describe(jpwl_error *error, jpwl_status status, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* The same, with `status` as its value: `return error_set(...)`. A macro, so that static analysis
 * sees which status is returned; `status` is evaluated twice. */
#define error_set(error, status, ...)                                                              \
    (error_describe(error, status, __VA_ARGS__), (jpwl_status)(status))

#define error_memory(error) error_set(error, JPWL_ERR_MEMORY, "out of memory")

/* Returns from the calling function if `call` fails. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        jpwl_status tried = (call);                                                                \
        if (tried != JPWL_OK) {                                                                    \
            return tried;                                                                          \
        }                                                                                          \
    } while (0)

#endif
