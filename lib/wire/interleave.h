/* Fills the matrix from a protected stream, computing the EPBs' parity on the way. */
#ifndef WIRE_INTERLEAVE_H
#define WIRE_INTERLEAVE_H

#include "segments/layout_view.h"
#include "wire/weave.h"

/* `manifest` is padded to whole codewords. The stream's own L2 and L3 are not read. */
void interleave_frame(const weave *order, span manifest, const layout_view *stream,
                      const matrix *cells);

/* For each block, how many rows are sure to restore it. */
void interleave_count_enough(const weave *order, frame_shape shape, uint8_t *enough);

#endif
