/* The report's pictures: the three schemes side by side, at a few loss rates. */
#include <math.h>

#include "base/util.h"
#include "cli/simulate/html.h"
#include "cli/simulate/parallel.h"
#include "cli/simulate/preview.h"
#include "cli/simulate/report.h"
#include "text/format.h"

#define MAX_ROWS 4
#define BLANK_MARGIN 0.05 /* dB from plain grey, for a frame that kept only its headers */

typedef struct {
    const study *results;
    size_t rates[MAX_ROWS];
    size_t rows;
    buffer figures[MAX_ROWS * SCHEME_COUNT];
} gallery;

/* Spreads the rows from the profile's `loss`, below which there is little to see, to the end. */
static void choose_rates(gallery *self)
{
    const simulate_settings *settings = self->results->settings;
    size_t first = 0;
    while (settings->loss_count - first > MAX_ROWS &&
           settings->losses[first] < settings->profile.loss) {
        first++;
    }
    size_t choices = settings->loss_count - first;
    self->rows = MIN(choices, MAX_ROWS);
    for (size_t row = 0; row < self->rows; row++) {
        self->rates[row] = first + (row ? divide_up(row * (choices - 1), self->rows - 1) : 0);
    }
}

static jpwl_status write_image(const picture *decoded, preview_view view, bool is_lost,
                               buffer *figure, jpwl_error *error)
{
    preview rendered;
    buffer jpeg = {0};
    jpwl_status status = preview_render(decoded, view, &rendered, error);
    if (status == JPWL_OK && is_lost) {
        memset(rendered.rgb.data, 128, rendered.rgb.size);
    }
    if (status == JPWL_OK) {
        status = preview_compress(&rendered, &jpeg, error);
    }
    text_format(figure, "<img class='%s' alt='%s' src='data:image/jpeg;base64,",
                view == VIEW_WHOLE ? "overall" : "detail",
                is_lost ? "No picture" : "The picture that arrived");
    html_put_base64(figure, buffer_span(&jpeg));
    text_format(figure, "'>\n");
    buffer_free(&jpeg);
    buffer_free(&rendered.rgb);
    return status;
}

static void write_caption(const arrival *typical, double grey_psnr, scheme which, buffer *figure)
{
    text_format(figure, "<figcaption><b>%s</b> <span>", report_scheme_title(which));
    if (typical->state == JPWL_FRAME_DEGRADED) {
        text_format(figure, "%s%.1f dB",
                    fabs(typical->psnr - grey_psnr) < BLANK_MARGIN ? "blank, " : "", typical->psnr);
    } else {
        text_format(figure, "%s", typical->state == JPWL_FRAME_LOST ? "lost" : "whole");
    }
    text_format(figure, "</span></figcaption>");
}

static jpwl_status write_figure(void *context, size_t index, jpwl_error *error)
{
    gallery *self = context;
    scheme which = (scheme)(index % SCHEME_COUNT);
    const arrival *typical = &self->results->typical[self->rates[index / SCHEME_COUNT]][which];
    buffer *figure = &self->figures[index];
    picture *degraded = NULL;
    bool is_lost = typical->state == JPWL_FRAME_LOST ||
                   (typical->state == JPWL_FRAME_DEGRADED &&
                    picture_decode_frame(buffer_span(&typical->bytes), &degraded, NULL) != JPWL_OK);
    const picture *shown = degraded ? degraded : self->results->first.judge.reference;

    text_format(figure, "<figure class='%s'>\n", scheme_name(which));
    jpwl_status status = write_image(shown, VIEW_WHOLE, is_lost, figure, error);
    if (status == JPWL_OK) {
        status = write_image(shown, VIEW_DETAIL, is_lost, figure, error);
    }
    write_caption(typical, self->results->first.judge.grey_psnr, which, figure);
    text_format(figure, "</figure>\n");
    picture_free(degraded);
    return figure->failed || typical->bytes.failed ? error_memory(error) : status;
}

jpwl_status report_write_gallery(const study *results, buffer *page, jpwl_error *error)
{
    gallery self = {.results = results};
    choose_rates(&self);
    jpwl_status status = parallel_run(write_figure, &self, self.rows * SCHEME_COUNT, error);

    text_format(page,
                "<section>\n<h2>What the viewer sees</h2>\n<p>Each is the median of the copies "
                "of the first frame: half came out better, and half worse.</p>\n"
                "<input type='radio' name='view' id='overall' checked>"
                "<label for='overall'>Whole picture</label>"
                "<input type='radio' name='view' id='detail'>"
                "<label for='detail'>The middle, close up</label>\n");
    for (size_t row = 0; row < self.rows; row++) {
        text_format(page, "<div class='row'><h3>%g%% of datagrams lost</h3>\n",
                    100 * results->settings->losses[self.rates[row]]);
        for (size_t i = row * SCHEME_COUNT; i < (row + 1) * SCHEME_COUNT; i++) {
            buffer_put(page, buffer_span(&self.figures[i]));
            buffer_free(&self.figures[i]);
        }
        text_format(page, "</div>\n");
    }
    text_format(page, "</section>\n");
    return status;
}
