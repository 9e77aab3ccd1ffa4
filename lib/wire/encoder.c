#include "wire/encoder.h"

#include <math.h>

#include "uep/measure.h"
#include "wire/adaptation.h"
#include "wire/filling.h"
#include "wire/planner.h"

/* A frame rate is kept only if the link has a little time to spare between frames. */
#define RATE_UTILISATION 0.95
#define THINNING_ROUNDS 4

static size_t published_size(const intake *frame)
{
    return frame->boxes.before.size + frame->stream.end + frame->boxes.after.size;
}

/* What the path carries between two frames, IP and UDP headers included. */
static double rate_allowance(const link_profile *profile, nanoseconds interval)
{
    return profile->rate && interval ? RATE_UTILISATION * profile_total_rate(profile) / 8 *
                                           (double)interval / (double)SECOND
                                     : INFINITY;
}

static double path_size(const link_profile *profile, frame_shape shape)
{
    return (double)(shape_wire_bytes(shape) +
                    (size_t)profile->path_headers * shape_datagrams(shape));
}

static jpwl_status thin(const frame_plan *plan, intake *frame, double packet_bytes,
                        jpwl_error *error)
{
    TRY(ranking_thin(&plan->ranked, (size_t)fmax(packet_bytes, 0), &frame->index, error));
    return intake_empty_harmed(frame, error);
}

static size_t body_size(const codestream *stream)
{
    size_t size = 0;
    for (size_t i = 0; i < stream->parts.count; i++) {
        size += stream->parts.items[i].end - stream->parts.items[i].body;
    }
    return size;
}

/* Under a cap, spare protection goes first. If the frame still cannot be kept whole at `loss`, its
 * least valuable packets go, until the rest has its full `overhead` again. */
static jpwl_status plan_within_rate(const link_profile *profile, const encoder_input *input,
                                    intake *frame, frame_plan *plan, jpwl_error *error)
{
    double allowance = rate_allowance(profile, input->interval);
    double full_budget = (double)published_size(frame) * (1 + profile->overhead);
    double budget =
        fmin(full_budget, allowance * (1 - (double)profile->path_headers / profile->mtu));
    for (unsigned round = 0;; round++) {
        TRY(planner_plan(profile, frame, &input->metadata, (size_t)budget, plan, error));
        double excess = path_size(profile, plan->shape) - allowance;
        bool is_squeezed = plan->is_under_protected && budget < full_budget && round == 0;
        if ((excess <= 0 && !is_squeezed) || !frame->is_indexed || round == THINNING_ROUNDS) {
            return JPWL_OK;
        }
        double wire = (double)shape_wire_bytes(plan->shape);
        budget = fmax(fmin(budget, wire - excess), 1);
        if (is_squeezed || wire > budget + excess + 1 || round > 0) {
            double data = (double)published_size(frame);
            double keep = fmin(budget / (1 + profile->overhead), data - excess);
            TRY(thin(plan, frame, (double)body_size(&frame->stream) - (data - keep), error));
        }
        planner_free(plan);
    }
}

static jpwl_status fill(frame_plan *plan, coded_frame *coded, jpwl_error *error)
{
    TRY(filling_run(plan, coded, error));
    if (plan->design.profile->feedback) {
        planner_list_thresholds(plan, coded->enough, &coded->thresholds);
        coded->resend_after = calloc(plan->shape.blocks, sizeof(*coded->resend_after));
        return coded->resend_after && !coded->thresholds.failed ? JPWL_OK : error_memory(error);
    }
    return JPWL_OK;
}

static void remark_on_budget(const link_profile *profile, const frame_plan *plan,
                             coded_frame *coded)
{
    coded->allowance = (double)coded->published_size * (1 + profile->overhead);
    coded->is_over_budget = (double)shape_wire_bytes(plan->shape) > coded->allowance;
    if (coded->is_thinned) {
        notice_add(&coded->remarks, "packets were dropped to keep the frame rate within `rate`");
    }
    if (coded->is_over_budget) {
        notice_add(
            &coded->remarks,
            "the frame is too small, or has too many headers, to be protected within %g%% overhead",
            100 * profile->overhead);
    }
    if (plan->is_under_protected && !plan->design.profile->favours_whole &&
        encoder_check_profile(profile, NULL) == JPWL_OK) {
        notice_add(&coded->remarks,
                   "%g%% overhead cannot keep a frame of this size whole at %g%% loss",
                   100 * profile->overhead, 100 * profile->loss);
    }
}

static jpwl_status encode(const link_profile *profile, const encoder_input *input, intake *frame,
                          coded_frame *coded, jpwl_error *error)
{
    if (input->measured && !frame->has_own_gains) {
        measurement_apply(input->measured, &frame->index);
    }
    coded->published_size = published_size(frame);
    coded->interval = input->interval;
    coded->remarks = frame->remarks;

    frame_plan plan;
    link_profile adapted = adaptation_apply(profile, input->estimate, coded->published_size);
    jpwl_status status = plan_within_rate(&adapted, input, frame, &plan, error);
    if (status == JPWL_OK) {
        coded->is_thinned = published_size(frame) < coded->published_size;
        remark_on_budget(profile, &plan, coded);
        status = fill(&plan, coded, error);
    }
    planner_free(&plan);
    return status;
}

jpwl_status encoder_encode(const link_profile *profile, const encoder_input *input,
                           coded_frame **coded, jpwl_error *error)
{
    coded_frame *made = calloc(1, sizeof(*made));
    if (!made) {
        return error_memory(error);
    }
    intake frame;
    jpwl_status status = intake_open(input->bytes, input->calibrated, &frame, error);
    if (status == JPWL_OK) {
        status = encode(profile, input, &frame, made, error);
    }
    intake_free(&frame);
    if (status != JPWL_OK) {
        coded_frame_free(made);
        return status;
    }
    *coded = made;
    return JPWL_OK;
}

const char *coded_frame_notice(const coded_frame *coded)
{
    return coded->remarks.text;
}

void coded_frame_free(coded_frame *coded)
{
    if (coded) {
        free(coded->cells.cells);
        free(coded->payload_crcs);
        free(coded->enough);
        free(coded->thresholds.items);
        free(coded->resend_after);
        free(coded);
    }
}

jpwl_status encoder_measure(span frame, measurement *measured, jpwl_error *error)
{
    *measured = (measurement){0};
    intake taken;
    jpwl_status status = intake_open(frame, NULL, &taken, error);
    if (status == JPWL_OK && taken.is_indexed && !taken.has_own_gains) {
        status = measure_gains(&taken.stream, &taken.index, measured, error);
    }
    intake_free(&taken);
    return status;
}

jpwl_status encoder_check_profile(const link_profile *profile, jpwl_error *error)
{
    link_profile adapted = adaptation_apply(profile, (link_estimate){0}, 0);
    double least = design_least_overhead(&adapted);
    if (least > profile->overhead) {
        return error_set(
            error, JPWL_ERR_CONFIG,
            "%g%% overhead cannot keep 99.9%% of frames whole on this link; that takes "
            "about %.0f%%",
            100 * profile->overhead, ceil(100 * least));
    }
    return JPWL_OK;
}
