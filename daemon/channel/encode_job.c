#include "daemon/channel/encode_job.h"

#include "base/util.h"

static const link_profile *profile_of(const encode_job *self)
{
    return &self->context->owner->config.profile;
}

static measurer *measurer_of(const encode_job *self)
{
    return self->context->owner->services->measurer;
}

static void write_notice(encode_job *self)
{
    const char *remarks = self->coded->remarks.text;
    const jpwl_error *unmeasured = &self->measured.error;
    if (unmeasured->status == JPWL_OK) {
        error_describe(&self->frame->outcome, JPWL_OK, "%s", remarks);
    } else {
        error_describe(&self->frame->outcome, JPWL_OK,
                       "%s%ssensitivity comes from the headers, as measuring failed: %s", remarks,
                       *remarks ? "; " : "", unmeasured->message);
    }
}

static void code(uv_work_t *work)
{
    encode_job *self = CONTAINER_OF(work, encode_job, coding);
    encoder_input input = {
        .bytes = self->frame->bytes.bytes,
        .interval = self->frame->interval,
        .measured = self->measured.measured.gains ? &self->measured.measured : NULL,
        .calibrated = &self->calibration,
        .estimate = self->frame->link,
        .metadata = self->frame->metadata,
        .memory = self->context->owner->services->memory,
    };
    coded_frame *coded;
    jpwl_error *outcome = &self->frame->outcome;
    outcome->status = encoder_encode(profile_of(self), &input, &coded, outcome);
    if (outcome->status == JPWL_OK) {
        self->coded = coded;
        write_notice(self);
    }
}

static void after_coding(uv_work_t *work, int status)
{
    (void)status;
    encode_job *self = CONTAINER_OF(work, encode_job, coding);
    encode_context *context = self->context;
    channel *owner = context->owner;
    self->stage = ENCODE_DONE;
    if (!owner->closed) {
        if (self->coded && profile_of(self)->sensitivity == SENSITIVITY_AUTO) {
            calibrator_offer(&owner->services->calibrator, &context->calibrating,
                             self->frame->bytes);
        }
        buffer_ref_release(&self->frame->bytes);
        context->encoded(owner);
    }
    channel_job_returned(owner);
}

static void start_coding(encode_job *self)
{
    self->stage = ENCODE_RUNNING;
    self->calibration = self->context->calibrating.latest;
    channel_queue_job(self->context->owner, &self->coding, code, after_coding);
}

static void after_measuring(measure_request *request, measure_result *result)
{
    encode_job *self = CONTAINER_OF(request, encode_job, measuring);
    if (result->error.status == JPWL_OK) {
        self->measured.measured = result->measured;
        result->measured = (measurement){0};
        self->context->frames_measured++;
    } else {
        self->measured.error = result->error;
    }
    start_coding(self);
}

void encode_job_start(encode_job *self, encode_context *context, outgoing_frame *frame)
{
    *self = (encode_job){.context = context, .frame = frame};
    if (frame->is_skipped && !(self->coded = coded_frame_skipped(frame->bytes.bytes.size))) {
        frame->outcome.status = error_memory(&frame->outcome);
    }
    if (frame->is_skipped || frame->outcome.status != JPWL_OK) {
        buffer_ref_release(&frame->bytes);
        self->stage = ENCODE_DONE;
    } else if (profile_of(self)->sensitivity == SENSITIVITY_MEASURED) {
        self->stage = ENCODE_MEASURING;
        self->measuring = (measure_request){frame->bytes, .answered = after_measuring};
        measurer_submit(measurer_of(self), &self->measuring);
    } else {
        start_coding(self);
    }
}

void encode_job_cancel(encode_job *self)
{
    if (self->stage == ENCODE_MEASURING) {
        measurer_cancel(measurer_of(self), &self->measuring);
    }
}

void encode_job_skip_measuring(encode_job *self)
{
    if (self->stage == ENCODE_MEASURING) {
        encode_job_cancel(self);
        error_describe(&self->measured.error, JPWL_ERR_CLOSED, "the daemon is stopping");
        start_coding(self);
    }
}

void encode_job_free(encode_job *self)
{
    measurement_free(&self->measured.measured);
    if (self->coded) {
        coded_frame_free(self->coded);
    }
    *self = (encode_job){0};
}

void encode_context_init(encode_context *self, channel *owner, void (*encoded)(channel *owner))
{
    *self = (encode_context){
        .owner = owner, .encoded = encoded, .calibrating.name = owner->config.name};
}

uint64_t encode_context_frames_measured(const encode_context *self)
{
    return self->frames_measured + self->calibrating.runs;
}

void encode_context_stop(encode_context *self)
{
    calibrator_leave(&self->owner->services->calibrator, &self->calibrating);
}
