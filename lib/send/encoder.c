/* The send path for one frame, in one pass:
 *
 *     profile + link estimate         -> budget     link/frame_budget.h
 *     a frame of one layer            -> several    relayer/split.h
 *     budget + rate-distortion order  -> plan       send/rate_fit.h, send/planner.h
 *     plan                            -> payloads   send/payloads.h
 *
 * send/sender.h then paces the datagrams and retransmits them. */
#include "send/encoder.h"

#include <math.h>

#include "base/util.h"
#include "relayer/pass_measure.h"
#include "send/payloads.h"
#include "send/rate_fit.h"
#include "sensitivity/measure.h"

/* What completing a block is worth beyond its packets' gains, so that a frame is completed even if
 * the rest cannot be seen: a mean squared error of 60 dB below the peak. */
#define GAIN_OF_COMPLETION 1e-6

/* On a lossy link the next frames are truncated to make up for one that takes too much. On any
 * other link it is the framing that is too much, and the frame is let through and counted. */
static void charge_tokens(const frame_budget *budget, frame_shape shape, coded_frame *coded)
{
    double unused = budget->tokens - (double)shape_wire_bytes(shape);
    coded->surplus = budget->repays_excess ? unused : fmax(unused, -budget->credit);
    coded->is_over_budget = unused < coded->surplus || budget->is_too_small;
    coded->reserved = budget->retransmit_share * (double)shape_wire_bytes(shape);
}

static void tell_publisher(const frame_budget *budget, const frame_plan *plan, coded_frame *coded)
{
    const link_profile *profile = budget->fec.profile;
    if (coded->is_truncated) {
        notice_add(&coded->remarks,
                   budget->is_truncated_for_overhead
                       ? "packets were dropped to stay within `overhead` at the reported loss"
                   : budget->is_limited_by_link
                       ? "packets were dropped to fit what the link carries in time"
                       : "packets were dropped to keep the frame rate within `rate`");
    }
    if (coded->is_over_budget) {
        notice_add(
            &coded->remarks,
            "the frame is too small, or has too many headers, to be protected within %g%% overhead",
            100 * profile->overhead);
    }
    if (plan->is_short_for_its_size && !budget->follows_feedback) {
        notice_add(&coded->remarks,
                   "%g%% overhead cannot keep a frame of this size whole at %g%% loss",
                   100 * profile->overhead, 100 * profile->loss);
    }
}

/* The headers' short codes are sure to survive only 55 lost rows, but all but sure to survive the
 * loss of half the rows. This lowers `rows_needed` to match, so that no row is retransmitted for
 * their sake. */
static void relax_rows_needed(const frame_plan *plan, uint8_t *rows_needed)
{
    if (plan->fec.policy.profile->codes == CODES_STANDARD) {
        return;
    }
    /* The manifest of a frame that outlasts its headers has a copy of what those codes cover. */
    unsigned for_headers = plan->fec.outlasts_headers ? 0 : plan->shape.rows / 2 + 1u;
    unsigned rows = MAX(pepb_code(plan->methods[0], CODE_LATER_EPB).k, for_headers);
    for (unsigned block = 0; block < plan->shape.blocks; block++) {
        rows_needed[block] = (uint8_t)MIN(rows_needed[block], rows);
    }
}

/* The gain of a byte, by the k of its code. */
static void find_densities(const frame_plan *plan, double densities[RS_MAX_N + 1])
{
    double bytes[RS_MAX_N + 1] = {0};
    const packet_index *index = plan->units;
    for (size_t i = 0; i < index->packets.count; i++) {
        uint8_t k = pepb_code(plan->methods[plan->levels[i]], CODE_LATER_EPB).k;
        densities[k] += index->packets.items[i].gain;
        bytes[k] += packet_size(&index->packets.items[i]);
    }
    for (size_t k = 0; k <= RS_MAX_N; k++) {
        densities[k] /= fmax(bytes[k], 1);
    }
}

/* Lists what each number of rows of each block restores, so that retransmission can choose. */
static void list_gains(const frame_plan *plan, const uint8_t *rows_needed, retransmit_gains *gains)
{
    double densities[RS_MAX_N + 1] = {0};
    find_densities(plan, densities);
    const codeword_run *runs = plan->map.runs.items;
    size_t width = plan->shape.width;
    for (size_t first = 0, end; first < plan->map.first_packed; first = end) {
        end = interleave_map_band_end(&plan->map, first);
        uint8_t k = runs[first].code.k;
        size_t band_end = runs[end - 1].place + runs[end - 1].count;
        for (size_t column = runs[first].place, columns; column < band_end; column += columns) {
            columns = MIN(band_end, (column / width + 1) * width) - column;
            LIST_PUSH(gains, (retransmit_gain){(uint16_t)(column / width), k,
                                               densities[k] * (double)(columns * k)});
        }
    }
    for (uint16_t block = 0; block < plan->shape.blocks; block++) {
        LIST_PUSH(gains, (retransmit_gain){block, rows_needed[block], GAIN_OF_COMPLETION});
    }
}

static jpwl_status prepare_retransmission(const frame_plan *plan, coded_frame *coded,
                                          jpwl_error *error)
{
    relax_rows_needed(plan, coded->rows_needed);
    list_gains(plan, coded->rows_needed, &coded->gains);
    coded->ignore_nacks_until = calloc(plan->shape.blocks, sizeof(*coded->ignore_nacks_until));
    return coded->ignore_nacks_until && !coded->gains.failed ? JPWL_OK : error_memory(error);
}

/* Layers take up to 3% more bytes, and pay that back only in a frame that is cut or arrives
 * incomplete. So `auto` leaves a frame as it is while parity or retransmission will complete it. A
 * frame that has to be cut is split by rate fitting. */
static bool splits_whole_frame(const frame_budget *budget)
{
    bool may_be_whole = budget->kept_share >= 1 && budget->frame_size < budget->room;
    return may_be_whole && (budget->fec.profile->relayer == RELAYER_ON ||
                            !budget->follows_feedback || !budget->may_retransmit);
}

static jpwl_status encode(const link_profile *profile, const encoder_input *input,
                          source_frame *frame, coded_frame *coded, jpwl_error *error)
{
    if (input->measured && !frame->has_own_gains) {
        measurement_apply(input->measured, &frame->index);
        frame->measured = input->measured;
    }
    coded->published_size = rate_fit_frame_size(frame);
    if (coded->published_size > profile->max_frame_size) {
        return error_set(error, JPWL_ERR_LIMIT,
                         "a frame of %zu bytes is over the limit of %zu MiB; raise max-frame-size",
                         coded->published_size, profile->max_frame_size >> 20);
    }
    coded->timing.interval = input->interval;

    frame_budget budget =
        frame_budget_choose(profile, &input->estimate, coded->published_size, input->interval);
    frame->may_split = profile->relayer == RELAYER_ON ||
                       (profile->relayer == RELAYER_AUTO && input->estimate.merges_layers);
    if (splits_whole_frame(&budget)) {
        TRY(source_frame_split(frame, SIZE_MAX, error));
    }
    TRY(rate_fit_truncate(frame, budget.kept_share, error));
    budget = frame_budget_after_truncation(budget, rate_fit_frame_size(frame));
    frame_plan plan;
    jpwl_status status = rate_fit_plan(&budget, &input->metadata, frame, &plan, error);
    if (status == JPWL_OK) {
        coded->is_truncated = frame->is_truncated;
        coded->is_spread = budget.fec.fade_share > 0;
        coded->remarks = frame->remarks;
        charge_tokens(&budget, plan.shape, coded);
        tell_publisher(&budget, &plan, coded);
        status = payloads_write(&plan, input->memory, coded, error);
    }
    if (status == JPWL_OK && budget.may_retransmit) {
        status = prepare_retransmission(&plan, coded, error);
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
    source_frame frame;
    jpwl_status status = source_frame_open(input->bytes, input->calibrated, &frame, error);
    if (status == JPWL_OK) {
        link_profile narrowed = *profile;
        aead_wipe(narrowed.key, KEY_SIZE);
        narrowed.mtu = input->estimate.mtu ? input->estimate.mtu : profile->mtu;
        status = encode(&narrowed, input, &frame, made, error);
    }
    source_frame_free(&frame);
    if (status != JPWL_OK) {
        coded_frame_free(made);
        return status;
    }
    *coded = made;
    return JPWL_OK;
}

static jpwl_status measure(const source_frame *frame, size_t memory, measurement *measured,
                           jpwl_error *error)
{
    double needed;
    TRY(measure_memory(&frame->stream, &needed, error));
    if (needed > (double)memory) {
        return error_set(error, JPWL_ERR_LIMIT,
                         "decoding it would take %.0f MiB of memory, and the budget is %zu MiB",
                         ceil(ldexp(needed, -20)), memory >> 20);
    }
    return measure_gains(&frame->stream, &frame->index, measured, error);
}

jpwl_status encoder_measure(span frame, measurement *measured, jpwl_error *error)
{
    return encoder_measure_within(frame, SIZE_MAX, measured, error);
}

jpwl_status encoder_measure_within(span frame, size_t memory, measurement *measured,
                                   jpwl_error *error)
{
    *measured = (measurement){0};
    source_frame taken;
    jpwl_status status = source_frame_open(frame, NULL, &taken, error);
    if (status == JPWL_OK && taken.is_indexed && !taken.has_own_gains) {
        status = measure_passes(&taken.stream, &taken.index, measured, error);
        if (status == JPWL_OK && !measured->gains) {
            status = measure(&taken, memory, measured, error);
        }
    }
    source_frame_free(&taken);
    return status;
}
