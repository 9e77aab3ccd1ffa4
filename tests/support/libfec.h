/* libfec as an independent Reed-Solomon. Its bytes run from the highest power down, and JPWL's
 * from the lowest up. */
#ifndef TESTS_SUPPORT_LIBFEC_H
#define TESTS_SUPPORT_LIBFEC_H

#include <fec.h>

#include "fec/rs.h"

static inline void *libfec_open(rs_code code)
{
    return init_rs_char(8, 0x11D, 0, 1, (int)rs_parity(code), RS_MAX_N - code.n);
}

static inline void libfec_encode(void *codec, rs_code code, const uint8_t *data, uint8_t *parity)
{
    uint8_t word[RS_MAX_N];
    for (unsigned i = 0; i < code.k; i++) {
        word[i] = data[code.k - 1 - i];
    }
    encode_rs_char(codec, word, word + code.k);
    for (unsigned i = 0; i < rs_parity(code); i++) {
        parity[i] = word[code.n - 1 - i];
    }
}

#endif
