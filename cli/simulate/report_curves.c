/* The report's two charts: quality, and whole frames, against loss. */
#include <math.h>

#include "cli/simulate/report.h"
#include "text/format.h"

/* The drawing, and the edges of the plot within it. */
#define WIDTH 440
#define HEIGHT 290
#define LEFT 52.0
#define RIGHT 420.0
#define TOP 14.0
#define BOTTOM 244.0

#define Y_STEPS 5

typedef struct {
    const char *title;
    const char *unit;
    double top;
    double (*value)(const tally *counted);
} quantity;

typedef struct {
    const quantity *shown;
    double loss_step; /* between labels */
    double loss_end;
} chart;

static double percent_whole(const tally *counted)
{
    return 100 * tally_share(counted, counted->whole);
}

static chart chart_of(const quantity *shown, double highest_loss)
{
    double step = highest_loss > 0.25 ? 0.1 : highest_loss > 0.06 ? 0.05 : 0.01;
    return (chart){shown, step, step * fmax(ceil(highest_loss / step - 1e-9), 1)};
}

static double x_of(const chart *self, double loss)
{
    return LEFT + (RIGHT - LEFT) * loss / self->loss_end;
}

static double y_of(const chart *self, double value)
{
    return BOTTOM - (BOTTOM - TOP) * value / self->shown->top;
}

static void draw_axes(const chart *self, buffer *page)
{
    for (int step = 0; step <= Y_STEPS; step++) {
        double value = self->shown->top * step / Y_STEPS;
        double y = y_of(self, value);
        text_format(page,
                    "<path class='grid' d='M%g %.1fH%g'/>"
                    "<text x='%g' y='%.1f' text-anchor='end'>%g%s</text>\n",
                    LEFT, y, RIGHT, LEFT - 8, y + 4, value, self->shown->unit);
    }
    for (int step = 0; step <= lround(self->loss_end / self->loss_step); step++) {
        double loss = step * self->loss_step;
        text_format(page, "<text x='%.1f' y='%g' text-anchor='middle'>%g%%</text>\n",
                    x_of(self, loss), BOTTOM + 20, 100 * loss);
    }
    text_format(page, "<text x='%g' y='%g' text-anchor='middle'>datagrams lost</text>\n",
                (LEFT + RIGHT) / 2, BOTTOM + 40);
}

static void draw_curve(const chart *self, const study *results, scheme which, buffer *page)
{
    const simulate_settings *settings = results->settings;
    text_format(page, "<g class='%s'><polyline points='", scheme_name(which));
    for (size_t rate = 0; rate < settings->loss_count; rate++) {
        text_format(page, "%.1f,%.1f ", x_of(self, settings->losses[rate]),
                    y_of(self, self->shown->value(&results->tallies[rate][which])));
    }
    text_format(page, "'/>\n");
    for (size_t rate = 0; rate < settings->loss_count; rate++) {
        double value = self->shown->value(&results->tallies[rate][which]);
        text_format(page,
                    "<circle cx='%.1f' cy='%.1f' r='3.5'><title>%s at %g%% loss: %.1f%s</title>"
                    "</circle>\n",
                    x_of(self, settings->losses[rate]), y_of(self, value),
                    report_scheme_title(which), 100 * settings->losses[rate], value,
                    self->shown->unit);
    }
    text_format(page, "</g>\n");
}

static void draw_chart(const quantity *shown, const study *results, buffer *page)
{
    const simulate_settings *settings = results->settings;
    chart self = chart_of(shown, settings->losses[settings->loss_count - 1]);
    text_format(page,
                "<div class='panel'><h3>%s</h3>\n"
                "<svg viewBox='0 0 %d %d' role='img' aria-label='%s, against loss'>\n"
                "<rect class='promise' x='%g' y='%g' width='%.1f' height='%g'/>\n",
                shown->title, WIDTH, HEIGHT, shown->title, LEFT, TOP,
                x_of(&self, fmin(settings->profile.loss, self.loss_end)) - LEFT, BOTTOM - TOP);
    draw_axes(&self, page);
    for (unsigned which = SCHEME_COUNT; which-- > 0;) {
        draw_curve(&self, results, (scheme)which, page);
    }
    text_format(page, "</svg></div>\n");
}

void report_write_curves(const study *results, buffer *page)
{
    static const quantity quality = {"Picture quality (mean PSNR)", " dB", PSNR_CAP, tally_psnr};
    static const quantity whole = {"Frames that arrive byte for byte", "%", 100, percent_whole};
    text_format(page,
                "<section>\n<h2>As the link gets worse</h2>\n<p>Above 40 dB a picture is hard to "
                "tell from the one sent; at 30 it is soft, and under 20 little is left. In the "
                "shaded band, up to %g%% loss, the profile asks for whole frames.</p>\n"
                "<ul class='legend'>",
                100 * results->settings->profile.loss);
    for (scheme which = 0; which < SCHEME_COUNT; which++) {
        text_format(page, "<li class='%s'>%s</li>", scheme_name(which), report_scheme_title(which));
    }
    text_format(page, "</ul>\n<div class='charts'>\n");
    draw_chart(&quality, results, page);
    draw_chart(&whole, results, page);
    text_format(page, "</div>\n</section>\n");
}
