/* An undamaged frame, protected or not, with its packets found. */
#ifndef TESTS_SUPPORT_INDEXED_H
#define TESTS_SUPPORT_INDEXED_H

#include "j2k/packet_index.h"

typedef struct {
    codestream stream;
    packet_index index;
} indexed;

indexed index_frame(span frame);
void indexed_free(indexed *self);

/* The packets fill each tile-part, and agree with TLM, PLM, PLT and SOP wherever those are. */
void assert_consistent(const indexed *frame);

#endif
