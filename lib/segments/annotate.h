/* The `jpwl` form: the corrected stream as it is, with a RED for what is still wrong. */
#ifndef SEGMENTS_ANNOTATE_H
#define SEGMENTS_ANNOTATE_H

#include "segments/salvage.h"

/* The RED lengthens the main header, so DL, the byte ranges of its ESDs and its EPBs are made
 * anew (T.810 G.3). The tile-parts are not touched. */
jpwl_status annotate_write(const salvage *frame, buffer *out, jpwl_error *error);

#endif
