/* The additive Fourier transform of Lin, Chung and Han, on rows.
 *
 * Rows are put in the order of their points in Cantor's basis (see fec/gf.h). Eight levels of
 * butterflies then turn the values of a polynomial at all 256 points into its coefficients, or
 * back. Level b pairs the rows that differ in bit b of their number u, and its factor is point
 * number u >> b:
 *
 *     to coefficients:  high += low;  low += factor * high
 *     to values:        low += factor * high;  high += low
 *
 * Two levels are done at a time, on four rows in registers.
 *
 * This is compiled once for each instruction set. The file that includes it first defines TARGET,
 * the attribute of its functions; the types `vector` and `factor`; factor_of(log), which prepares
 * a^log; and times(factor, vector). */
#ifndef FEC_KERNELS_FFT_H
#define FEC_KERNELS_FFT_H

#include "fec/kernels/levels.h"

#define POINTS 256u
#define CHUNK 64u /* columns at a time: 256 rows of them take 16 KB of the L1 cache */
#define LANES (CHUNK / sizeof(vector))

typedef struct {
    const gf_tables *gf;
    const uint8_t *in[POINTS]; /* by point; NULL for zeros */
    uint8_t *out[POINTS];
    uint8_t logs[POINTS];
    size_t column;
    vector rows[POINTS * LANES];
} workspace;

/* The butterfly factors for a quad, which is four rows taken through two levels. In the first quad
 * of a level, only `second` is not 0. */
typedef struct {
    factor first, second, across;
    bool is_first;
} quad_factors;

typedef enum {
    TO_COEFFICIENTS,
    TO_VALUES,
} direction;

static TARGET ALWAYS_INLINE void butterfly(direction way, factor by, bool is_zero, vector *low,
                                           vector *high)
{
    if (way == TO_COEFFICIENTS) {
        *high ^= *low;
    }
    if (!is_zero) {
        *low ^= times(by, *high);
    }
    if (way == TO_VALUES) {
        *high ^= *low;
    }
}

static TARGET ALWAYS_INLINE quad_factors factors_of(const workspace *work, size_t quad,
                                                    bool is_first)
{
    const uint8_t *logs = work->gf->point_log;
    return (quad_factors){factor_of(logs[4 * quad]), factor_of(logs[4 * quad + 2]),
                          factor_of(logs[2 * quad]), is_first};
}

static TARGET ALWAYS_INLINE void butterfly_quad(direction way, const quad_factors *by, vector *v)
{
    if (way == TO_VALUES) {
        butterfly(way, by->across, by->is_first, &v[0], &v[2]);
        butterfly(way, by->across, by->is_first, &v[1], &v[3]);
    }
    butterfly(way, by->first, by->is_first, &v[0], &v[1]);
    butterfly(way, by->second, false, &v[2], &v[3]);
    if (way == TO_COEFFICIENTS) {
        butterfly(way, by->across, by->is_first, &v[0], &v[2]);
        butterfly(way, by->across, by->is_first, &v[1], &v[3]);
    }
}

static TARGET ALWAYS_INLINE void butterfly_quarters(workspace *work, direction way, unsigned level,
                                                    size_t quad, bool is_first)
{
    quad_factors by = factors_of(work, quad, is_first);
    size_t quarter = LANES << level;
    vector *rows = work->rows + 4 * quad * quarter;
    for (size_t i = 0; i < quarter; i++, rows++) {
        vector v[4] = {rows[0], rows[quarter], rows[2 * quarter], rows[3 * quarter]};
        butterfly_quad(way, &by, v);
#pragma GCC unroll 4
        for (size_t r = 0; r < 4; r++) {
            rows[r * quarter] = v[r];
        }
    }
}

/* Applies levels `level` and `level` + 1 to the rows from `first` on. */
static TARGET ALWAYS_INLINE void transform_two_levels(workspace *work, direction way,
                                                      unsigned level, size_t first)
{
    if (first == 0) {
        butterfly_quarters(work, way, level, 0, true);
    }
    for (size_t quad = MAX(first >> (level + 2), 1); quad < POINTS >> (level + 2); quad++) {
        butterfly_quarters(work, way, level, quad, false);
    }
}

static TARGET ALWAYS_INLINE void transform_level(workspace *work, direction way, unsigned level,
                                                 size_t first)
{
    size_t half = LANES << level;
    for (size_t pair = first >> (level + 1); pair < POINTS >> (level + 1); pair++) {
        factor by = factor_of(work->gf->point_log[2 * pair]);
        vector *rows = work->rows + 2 * pair * half;
        for (size_t i = 0; i < half; i++) {
            butterfly(way, by, pair == 0, &rows[i], &rows[half + i]);
        }
    }
}

static TARGET ALWAYS_INLINE void load_quad(workspace *work, size_t quad, bool is_first,
                                           bool is_scaled)
{
    static const _Alignas(64) uint8_t zeros[CHUNK];
    vector v[LANES][4];
#pragma GCC unroll 4
    for (size_t r = 0; r < 4; r++) {
        const uint8_t *row = work->in[4 * quad + r];
        row = row ? row + work->column : zeros;
        __builtin_prefetch(row + 2 * CHUNK - 1);
        factor scale = factor_of(work->logs[4 * quad + r]);
#pragma GCC unroll 2
        for (size_t lane = 0; lane < LANES; lane++) {
            vector bytes;
            memcpy(&bytes, row + lane * sizeof(bytes), sizeof(bytes));
            v[lane][r] = is_scaled ? times(scale, bytes) : bytes;
        }
    }
    quad_factors by = factors_of(work, quad, is_first);
#pragma GCC unroll 2
    for (size_t lane = 0; lane < LANES; lane++) {
        butterfly_quad(TO_COEFFICIENTS, &by, v[lane]);
#pragma GCC unroll 4
        for (size_t r = 0; r < 4; r++) {
            work->rows[(4 * quad + r) * LANES + lane] = v[lane][r];
        }
    }
}

/* Takes the inputs through levels 0 to 3. */
static TARGET ALWAYS_INLINE void load_rows(workspace *work, bool is_scaled)
{
    load_quad(work, 0, true, is_scaled);
    for (size_t quad = 1; quad < POINTS / 4; quad++) {
        load_quad(work, quad, false, is_scaled);
    }
    transform_two_levels(work, TO_COEFFICIENTS, 2, 0);
}

/* Takes the rows from `first` on through levels 3 to 0, as far as any output wants them. */
static TARGET ALWAYS_INLINE void store_rows(workspace *work, size_t first, bool is_scaled)
{
    transform_two_levels(work, TO_VALUES, 2, first);
    for (size_t u = first; u < POINTS; u += 4) {
        if (!work->out[u] && !work->out[u + 1] && !work->out[u + 2] && !work->out[u + 3]) {
            continue;
        }
        butterfly_quarters(work, TO_VALUES, 0, u / 4, u == 0);
    }
    for (size_t u = first; u < POINTS; u++) {
        if (!work->out[u]) {
            continue;
        }
        uint8_t *row = work->out[u] + work->column;
        __builtin_prefetch(row + 2 * CHUNK - 1);
        factor scale = factor_of(work->logs[u]);
#pragma GCC unroll 2
        for (size_t lane = 0; lane < LANES; lane++) {
            vector bytes = work->rows[u * LANES + lane];
            bytes = is_scaled ? times(scale, bytes) : bytes;
            memcpy(row + lane * sizeof(bytes), &bytes, sizeof(bytes));
        }
    }
}

/* In this basis, coefficient u of the derivative is the sum of those whose number has one more
 * bit set than u. Eight rows at a time stay in registers. */
static TARGET ALWAYS_INLINE void differentiate(workspace *work)
{
    for (size_t lane = 0; lane < LANES; lane++) {
        for (size_t u = 0; u < POINTS; u += 8) {
            vector *at = work->rows + u * LANES + lane;
            vector c3 = at[3 * LANES], c5 = at[5 * LANES], c6 = at[6 * LANES], c7 = at[7 * LANES];
            vector sums[8] = {
                at[LANES] ^ at[2 * LANES] ^ at[4 * LANES], c3 ^ c5, c3 ^ c6, c7, c5 ^ c6, c7, c7};
            for (size_t unset = ~u & (POINTS - 8); unset != 0; unset &= unset - 1) {
                const vector *other = at + (unset & -unset) * LANES;
#pragma GCC unroll 8
                for (size_t r = 0; r < 8; r++) {
                    sums[r] ^= other[r * LANES];
                }
            }
#pragma GCC unroll 8
            for (size_t r = 0; r < 8; r++) {
                at[r * LANES] = sums[r];
            }
        }
    }
}

/* The polynomial with the value u_i at each x_i is the sum of u_i * (x^256 + x) / (x + x_i). Where
 * it is 0, its derivative is therefore the sum of u_i / (x + x_i). */
static TARGET void interpolate_chunk(workspace *work)
{
    load_rows(work, true);
    transform_two_levels(work, TO_COEFFICIENTS, 4, 0);
    transform_two_levels(work, TO_COEFFICIENTS, 6, 0);
    differentiate(work);
    transform_two_levels(work, TO_VALUES, 6, 0);
    transform_two_levels(work, TO_VALUES, 4, 0);
    store_rows(work, 0, true);
}

/* The top `count` coefficients of the polynomial decide its sums against those of lower degree.
 * They are the sum of the coefficients of each run of `count` points, taken alone. */
static TARGET ALWAYS_INLINE void fold_chunk(workspace *work, size_t count)
{
    size_t first = POINTS - count;
    load_rows(work, false);
    if (count == FOLD_LARGE) {
        transform_level(work, TO_COEFFICIENTS, 4, 0);
    }
    for (size_t i = first * LANES; i < POINTS * LANES; i++) {
        vector sum = work->rows[i];
#pragma GCC unroll 16
        for (size_t back = count; back < POINTS; back += count) {
            sum ^= work->rows[i - back * LANES];
        }
        work->rows[i] = sum;
    }
    if (count == FOLD_LARGE) {
        transform_level(work, TO_VALUES, 4, first);
    }
    store_rows(work, first, false);
}

static TARGET void fold_small_chunk(workspace *work)
{
    fold_chunk(work, FOLD_SMALL);
}

static TARGET void fold_large_chunk(workspace *work)
{
    fold_chunk(work, FOLD_LARGE);
}

/* Rows narrower than a chunk are copied and padded to one. */
static void run_narrow(workspace *work, size_t width, void (*run_chunk)(workspace *))
{
    uint8_t padded[POINTS][CHUNK] = {{0}};
    uint8_t results[POINTS][CHUNK];
    uint8_t *out[POINTS];
    for (size_t u = 0; u < POINTS; u++) {
        work->in[u] = work->in[u] ? memcpy(padded[u], work->in[u], width) : NULL;
        out[u] = work->out[u];
        work->out[u] = out[u] ? results[u] : NULL;
    }
    run_chunk(work);
    for (size_t u = 0; u < POINTS; u++) {
        if (out[u]) {
            memcpy(out[u], results[u], width);
        }
    }
}

static void run(const gf_transform *job, void (*run_chunk)(workspace *))
{
    workspace work;
    work.gf = gf_get();
    work.in[0] = work.out[0] = NULL; /* 0 is no power of a */
    work.column = work.logs[0] = 0;
    for (size_t u = 1; u < POINTS; u++) {
        unsigned i = work.gf->point_log[u];
        unsigned log = job->logs ? job->logs[i] : 0;
        work.in[u] = job->in[i];
        work.out[u] = job->out[i];
        work.logs[u] = (uint8_t)(job->out[i] && log > 0 ? GF_ORDER - log : log);
    }
    if (job->width < CHUNK) {
        run_narrow(&work, job->width, run_chunk);
        return;
    }
    /* The last chunk steps back to overlap the one before. */
    for (size_t column = 0; column < job->width; column += CHUNK) {
        work.column = MIN(column, job->width - CHUNK);
        run_chunk(&work);
    }
}

static void fft_interpolate(const gf_transform *job)
{
    run(job, interpolate_chunk);
}

static void fft_fold(const gf_transform *job, unsigned count)
{
    run(job, count == FOLD_SMALL ? fold_small_chunk : fold_large_chunk);
}

#endif
