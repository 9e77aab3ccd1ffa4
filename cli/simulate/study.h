/* A whole simulation: every frame of the input, under every scheme, at every loss rate. */
#ifndef CLI_SIMULATE_STUDY_H
#define CLI_SIMULATE_STUDY_H

#include "cli/frame_input.h"
#include "cli/simulate/settings.h"
#include "cli/simulate/trial.h"
#include "text/json.h"

#define MAX_WARNINGS 16

typedef struct {
    const simulate_settings *settings;
    const char *name; /* of the input */
    LIST_OF(buffer) frames;
    size_t frame_bytes;
    notice warnings[MAX_WARNINGS];
    size_t warning_count;
    tally tallies[MAX_LOSS_RATES][SCHEME_COUNT];

    /* The report shows the first frame, and its median copies. */
    specimen first;
    arrival typical[MAX_LOSS_RATES][SCHEME_COUNT];
} study;

/* `self` must be freed whether this succeeds or not. */
jpwl_status study_run(const simulate_settings *settings, frame_input *input, study *self,
                      jpwl_error *error);
void study_free(study *self);

void study_write_table(const study *self, buffer *text);
void study_write_json(const study *self, json_writer *json);

/* "overhead 30%, loss 5%, ...", in the configuration's words. */
void study_describe_profile(const study *self, buffer *text);

/* A share as a percentage that is never rounded to 0 or 100: "99.98%". */
typedef struct {
    char text[16];
} share_text;

share_text share_describe(double share);

#endif
