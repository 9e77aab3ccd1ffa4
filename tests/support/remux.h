/* Rearranges a codestream into forms that OpenJPEG does not write. It finds packets by their SOP
 * and EPH alone, so it owes nothing to the packet index that it helps to test. */
#ifndef TESTS_SUPPORT_REMUX_H
#define TESTS_SUPPORT_REMUX_H

#include "base/buffer.h"

/* `changes` is a set of REMUX_ values. Every packet of `frame` has SOP and EPH. */
buffer remux(span frame, unsigned changes);

#endif
