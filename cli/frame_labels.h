/* The picture messages that `jpwl send` puts on each frame, and the options that ask for them. */
#ifndef CLI_FRAME_LABELS_H
#define CLI_FRAME_LABELS_H

#include "client/messages.h"
#include "text/options.h"

/* clang-format off */
#define LABEL_OPTIONS \
    {"text", "TEXT", "attach any text to each frame", false}, \
    {"copyright", "TEXT", "attach a copyright notice", false}, \
    {"caption", "TEXT", "attach a caption", false}, \
    {"description", "TEXT", "attach a description of the video", false}, \
    {"uri", "URI", "attach a URI", false}, \
    {"track", "N", "put those texts on this track, from 0 to 7", false}, \
    {"binary", "HEX", "attach these bytes", false}, \
    {"field", "WHICH", "mark fields: top, bottom, top-first or bottom-first", false}, \
    {"picture-number", "N", "number the frames, from N; 0 follows 1023", false}, \
    {"spare-references", "N,...", "name the pictures that can stand in for a lost one", false}
/* clang-format on */

typedef struct {
    jpwl_messages constant;
    jpwl_messages current;
    bool has_fields;
    jpwl_message_type fields[2]; /* of even and odd frames */
    bool has_numbers;
    uint16_t first_number;
} frame_labels;

/* Reads LABEL_OPTIONS, and checks that all they ask for fits in a frame. */
jpwl_status frame_labels_read(frame_labels *self, const command_line *line, jpwl_error *error);

/* The messages for a frame, counted from 0. They are valid until the next call. */
const jpwl_messages *frame_labels_for(frame_labels *self, uint64_t frame);

#endif
