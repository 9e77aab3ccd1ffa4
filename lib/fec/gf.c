#include "fec/gf.h"

#include <pthread.h>

#define FIELD_POLYNOMIAL 0x11Du

static gf_tables tables;

static void number_points(void)
{
    uint8_t points[256] = {0, 1};
    for (unsigned bit = 2; bit < 256; bit *= 2) {
        uint8_t next = 2;
        while ((tables.product[next][next] ^ next) != points[bit / 2]) {
            next++;
        }
        for (unsigned u = 0; u < bit; u++) {
            points[bit + u] = points[u] ^ next;
        }
    }
    for (unsigned u = 1; u < 256; u++) {
        tables.point_log[u] = tables.log[points[u]];
        for (unsigned i = 0; i < GF_ORDER; i++) {
            tables.log_sum_by_point[i][u] = tables.log_sum[i][tables.point_log[u]];
        }
    }
}

static void build_tables(void)
{
    unsigned power = 1;
    for (unsigned i = 0; i < 3 * GF_ORDER; i++) {
        tables.exp[i] = (uint8_t)power;
        tables.log[power] = (uint8_t)(i % GF_ORDER);
        power = power << 1 ^ (power & 0x80 ? FIELD_POLYNOMIAL : 0);
    }
    for (unsigned i = 0; i < GF_ORDER; i++) {
        for (unsigned j = 0; j < GF_ORDER; j++) {
            tables.product[tables.exp[i]][tables.exp[j]] = tables.exp[i + j];
            tables.log_sum[i][j] = tables.log[tables.exp[i] ^ tables.exp[j]];
            tables.log_power[i][j] = (uint8_t)(i * j % GF_ORDER);
        }
    }
    number_points();
}

const gf_tables *gf_get(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, build_tables);
    return &tables;
}
