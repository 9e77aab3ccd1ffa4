/* Stands between the product and lib/fec in the targets that reach it, by the linker's --wrap.
 *
 * The matrix products are built without the sanitizers (unsanitized.txt), or are assembly. So the
 * whole of each block is checked here instead, once, on its way in. */
#include <sanitizer/asan_interface.h>

#include "fec/crc.h"
#include "fec/rs_erasures.h"
#include "fec/rs_region.h"
#include "tests/fuzz/fuzz.h"

#define REMEMBERED_WORDS 4096

/* The linker chooses these names. */
#define WRAPPED(function) __typeof__(function) __real_##function, __wrap_##function
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
WRAPPED(rs_encode_rows);
WRAPPED(rs_restore_rows);
WRAPPED(rs_correct_rows);
WRAPPED(rs_solver_run);
WRAPPED(rs_region_correct);

static void expect_addressable(const uint8_t *bytes, size_t size)
{
    EXPECT(!__asan_region_is_poisoned((void *)bytes, size));
}

static void expect_block(rs_code code, rs_rows rows)
{
    EXPECT(code.k > 0 && code.k <= code.n && rows.width <= rows.stride);
    expect_addressable(rows.first, rows.width ? (code.n - 1u) * rows.stride + rows.width : 0);
}

void __wrap_rs_encode_rows(rs_code code, rs_rows rows)
{
    expect_block(code, rows);
    __real_rs_encode_rows(code, rows);
}

bool __wrap_rs_restore_rows(rs_code code, rs_rows rows, const uint8_t *states)
{
    expect_block(code, rows);
    expect_addressable(states, code.n);
    return __real_rs_restore_rows(code, rows, states);
}

size_t __wrap_rs_correct_rows(rs_code code, rs_rows rows, const uint8_t *states, uint8_t *verdicts)
{
    expect_block(code, rows);
    expect_addressable(states, code.n);
    expect_addressable(verdicts, rows.width);
    return __real_rs_correct_rows(code, rows, states, verdicts);
}

/* Regions are encoded and checked by a solver of their own, not through the three above. */
void __wrap_rs_solver_run(const rs_solver *solver, rs_rows rows)
{
    size_t n = solver->pattern.n;
    EXPECT(n > 0 && rows.width <= rows.stride);
    expect_addressable(rows.first, rows.width ? (n - 1) * rows.stride + rows.width : 0);
    __real_rs_solver_run(solver, rows);
}

/* The search for a lost header tries word after word, and most are the same from one input to the
 * next. A word that is beyond repair is left as it was, so it need be decoded only once. */
size_t __wrap_rs_region_correct(rs_region region, uint8_t *verdicts)
{
    static uint8_t hopeless[REMEMBERED_WORDS][sizeof(rs_code) + RS_MAX_N];
    if (region.size == 0 || region.size > region.code.k) {
        return __real_rs_region_correct(region, verdicts);
    }
    rs_code code = rs_shorten(region.code, region.size);
    uint8_t word[sizeof(*hopeless)] = {code.n, code.k};
    memcpy(word + sizeof(code), region.data, code.k);
    memcpy(word + sizeof(code) + code.k, region.parity, rs_parity(code));
    uint8_t *known = hopeless[crc32c(0, (span){word, sizeof(word)}) % REMEMBERED_WORDS];
    if (memcmp(known, word, sizeof(word)) == 0) {
        *verdicts = RS_FAILED;
        return 0;
    }
    size_t corrected = __real_rs_region_correct(region, verdicts);
    if (*verdicts == RS_FAILED) {
        memcpy(known, word, sizeof(word));
    }
    return corrected;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
