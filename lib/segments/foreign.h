/* Names what an input is, when it is not a JPEG 2000 frame. */
#ifndef SEGMENTS_FOREIGN_H
#define SEGMENTS_FOREIGN_H

#include "base/error.h"
#include "base/span.h"

/* "a PNG image", or NULL if it is nothing that we know. */
const char *foreign_name(span input);

/* Always JPWL_ERR_FORMAT. */
jpwl_status foreign_refuse(span input, jpwl_error *error);

#endif
