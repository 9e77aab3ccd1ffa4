/* Finds where frames begin and end in a file or pipe, by their structure: FF4F also occurs in
 * coded data. A frame is a raw codestream, protected or not, or a JP2 file. */
#ifndef SEGMENTS_SPLITTER_H
#define SEGMENTS_SPLITTER_H

#include "base/error.h"
#include "base/span.h"

/* Progress through one frame, so that feeding it piece by piece takes linear time. Start with
 * zeros; it starts afresh by itself after each frame or error. */
typedef struct {
    size_t start;
    size_t at;
    size_t searched;
    int phase;
} splitter;

typedef enum {
    INPUT_FLOWING, /* more bytes can be had at once */
    INPUT_PAUSED,  /* more may come later: do not wait for boxes after a JP2 file's codestream */
    INPUT_ENDED,
} input_state;

/* Looks for the first frame in `input`, which must begin at the same byte until one is found.
 *
 * On success `frame` lies within `input`, after any padding; go on from its end. It is empty if
 * the input has ended with nothing but padding. Returns JPWL_ERR_AGAIN if more input is needed,
 * JPWL_ERR_LIMIT if the frame is too large, and JPWL_ERR_FORMAT, naming what it sees ("a PNG
 * image"), if the input is something else. */
jpwl_status splitter_next(splitter *progress, span input, input_state state, span *frame,
                          jpwl_error *error);

/* The offset of the next byte after the first that looks like the start of a frame, or
 * `input.size`. For carrying on after an error. */
size_t splitter_resynchronise(span input);

#endif
