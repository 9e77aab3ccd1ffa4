/* Lists the marker segments of an inspected frame, with the fields of the JPWL ones. */
#ifndef CLI_INSPECT_SEGMENTS_H
#define CLI_INSPECT_SEGMENTS_H

#include "cli/inspect/inspection.h"

#define MAX_FIELDS 8

typedef enum {
    FIELD_NUMBER,
    FIELD_FLAG,
    FIELD_TEXT,
} field_kind;

typedef struct {
    const char *name;
    field_kind kind;
    uint64_t number;
    const char *text;
} field;

typedef struct {
    const char *marker;
    const tile_part *part; /* NULL in the main header */
    size_t offset;
    size_t size;
    field fields[MAX_FIELDS]; /* up to the first without a name */
} segment_row;

/* `row` is valid during the call. */
typedef void segment_visitor(const segment_row *row, void *context);

void segments_visit(const inspection *of, segment_visitor *visit, void *context);

#endif
