/* Cyclic redundancy checks.
 *
 * T.810 names X.25 and Ethernet for its two, but OpenJPEG 1.5, the one implementation that streams
 * come from, computes neither. We write its variants and accept the catalogued ones as well. */
#ifndef FEC_CRC_H
#define FEC_CRC_H

#include "base/span.h"

/* Continues `crc`, from 0: the message modulo x^16 + x^12 + x^5 + 1, with no zeros appended. */
uint16_t crc16_jpwl(uint16_t crc, span bytes);

/* Continues `crc`, from 0. */
uint16_t crc16_x25(uint16_t crc, span bytes);

/* Ethernet's polynomial and bit order, with no preset and no final inversion. */
uint32_t crc32_jpwl(span bytes);

uint32_t crc32_ethernet(span bytes);

/* Continues `crc`, from 0. Castagnoli's polynomial, which CPUs have an instruction for. */
uint32_t crc32c(uint32_t crc, span bytes);

#endif
