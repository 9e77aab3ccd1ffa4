/* PLT and PLM, which list the lengths of packets (T.800 A.7.2, A.7.3). */
#ifndef J2K_PACKET_LENGTHS_H
#define J2K_PACKET_LENGTHS_H

#include "j2k/packet_index.h"

/* Adds the packet boundaries of each tile-part whose listed lengths add up to its body. */
jpwl_status packet_lengths_read(const codestream *stream, anchor_list *anchors, jpwl_error *error);

/* `lengths` are in the segments' own form, buffer_put_varint(). PLM's are each tile-part's, after
 * a byte that counts them. Both write nothing if it would take more than 256 segments. */
void plt_write(buffer *out, span lengths);
void plm_write(buffer *out, span lengths);

#endif
