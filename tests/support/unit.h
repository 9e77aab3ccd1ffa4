/* cmocka, and what the library's tests all use. */
#ifndef TESTS_SUPPORT_UNIT_H
#define TESTS_SUPPORT_UNIT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "base/buffer.h"
#include "base/error.h"
#include "base/random.h"
#include "base/util.h"

/* cmocka's failures do not return, which static analysis has to be told. */
#define require(condition)                                                                         \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fail_msg("%s", #condition);                                                            \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

/* `call` passes `&error`. */
#define assert_succeeds(call)                                                                      \
    do {                                                                                           \
        jpwl_error error = {0};                                                                    \
        if ((call) != JPWL_OK) {                                                                   \
            fail_msg("%s", error.message);                                                         \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

#define assert_contains(text, part)                                                                \
    do {                                                                                           \
        if (!strstr(text, part)) {                                                                 \
            fail_msg("\"%s\" lacks \"%s\"", text, part);                                           \
        }                                                                                          \
    } while (0)

#define assert_refuses(call, expected, words)                                                      \
    do {                                                                                           \
        jpwl_error error = {0};                                                                    \
        assert_int_equal(call, expected);                                                          \
        assert_contains(error.message, words);                                                     \
    } while (0)

static inline void assert_same_bytes(span actual, span expected)
{
    assert_int_equal(actual.size, expected.size);
    assert_true(span_equal(actual, expected));
}

static inline void fill_randomly(random_source *random, uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        bytes[i] = (uint8_t)random_next(random);
    }
}

#endif
