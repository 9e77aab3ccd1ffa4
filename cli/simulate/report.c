#include "cli/simulate/report.h"

#include <math.h>

#include "cli/simulate/html.h"
#include "text/format.h"

const char *report_scheme_title(scheme which)
{
    static const char *const titles[SCHEME_COUNT] = {"Unequal protection", "Equal protection",
                                                     "No protection"};
    return titles[which];
}

static void write_head(const study *results, buffer *page)
{
    text_format(page, "<!DOCTYPE html>\n<html lang='en'>\n<head>\n<meta charset='utf-8'>\n"
                      "<meta name='viewport' content='width=device-width, initial-scale=1'>\n"
                      "<meta http-equiv='Content-Security-Policy' content=\"default-src 'none'; "
                      "img-src data:; style-src 'unsafe-inline'\">\n<title>");
    html_put_text(page, results->name);
    text_format(page, " over a lossy link</title>\n<style>\n");
    for (const char *const *line = report_style; *line; line++) {
        text_format(page, "%s\n", *line);
    }
    text_format(page, "</style>\n</head>\n");
}

static void write_introduction(const study *results, buffer *page)
{
    const rectangle *area = &results->first.plain.stream.image.area;
    text_format(page, "<header>\n<p class='kicker'>jpwl simulate</p>\n"
                      "<h1>What arrives over a lossy link</h1>\n<p class='lead'><b class='file'>");
    html_put_text(page, results->name);
    text_format(page,
                "</b> (%u&times;%u, %.1f kB a frame) was sent in three ways over a simulated link "
                "that drops datagrams: %u frames at each loss rate, with nothing sent twice.</p>\n",
                area->x1 - area->x0, area->y1 - area->y0,
                (double)results->frame_bytes / (double)results->frames.count / 1000,
                results->settings->frames);
    for (size_t i = 0; i < results->warning_count; i++) {
        text_format(page, "<p class='warning'><b>Warning:</b> ");
        html_put_text(page, results->warnings[i].text);
        text_format(page, "</p>\n");
    }
    text_format(page, "</header>\n");
}

/* The rate nearest to the middle of the range in which the profile lets the picture degrade. */
static size_t headline_rate(const simulate_settings *settings)
{
    double middle = (settings->profile.loss + settings->profile.worst_loss) / 2;
    size_t nearest = 0;
    for (size_t rate = 1; rate < settings->loss_count; rate++) {
        if (fabs(settings->losses[rate] - middle) < fabs(settings->losses[nearest] - middle)) {
            nearest = rate;
        }
    }
    return nearest;
}

static void write_cards(const study *results, buffer *page)
{
    static const char *const explanations[SCHEME_COUNT] = {
        "The bytes that matter most to the picture get the most parity, so fine detail goes first.",
        "The same budget, spread evenly. Frames are whole up to a point, and then fail at once.",
        "The codestream as it is. The receiver keeps each packet that no loss has touched.",
    };
    size_t rate = headline_rate(results->settings);
    text_format(page, "<div class='cards'>\n");
    for (scheme which = 0; which < SCHEME_COUNT; which++) {
        const tally *counted = &results->tallies[rate][which];
        text_format(page,
                    "<div class='card %s'><h3>%s</h3><p class='figure'>%.1f dB <small>at %g%% "
                    "loss</small></p><p>%s</p><p class='aside'>Overhead %.1f%%</p></div>\n",
                    scheme_name(which), report_scheme_title(which), tally_psnr(counted),
                    100 * results->settings->losses[rate], explanations[which],
                    100 * tally_overhead(counted));
    }
    text_format(page, "</div>\n");
}

static void write_figures(const study *results, buffer *page)
{
    text_format(page, "<section>\n<h2>The figures</h2>\n<p>A frame that is neither whole nor lost "
                      "is degraded: it lacks some packets, and still decodes.</p>\n"
                      "<div class='panel scrolls'><table>\n<tr><th rowspan='2'>Loss</th>");
    for (scheme which = 0; which < SCHEME_COUNT; which++) {
        text_format(page, "<th colspan='3' class='%s'>%s</th>", scheme_name(which),
                    report_scheme_title(which));
    }
    text_format(page, "</tr>\n<tr>");
    for (scheme which = 0; which < SCHEME_COUNT; which++) {
        text_format(page, "<th>Whole</th><th>Lost</th><th>dB</th>");
    }
    for (size_t rate = 0; rate < results->settings->loss_count; rate++) {
        text_format(page, "</tr>\n<tr><th>%g%%</th>", 100 * results->settings->losses[rate]);
        for (scheme which = 0; which < SCHEME_COUNT; which++) {
            const tally *counted = &results->tallies[rate][which];
            text_format(page, "<td>%s</td><td>%s</td><td><b>%.1f</b></td>",
                        share_describe(tally_share(counted, counted->whole)).text,
                        share_describe(tally_share(counted, counted->lost)).text,
                        tally_psnr(counted));
        }
    }
    text_format(page, "</tr>\n</table></div>\n</section>\n");
}

static void write_method(const study *results, buffer *page)
{
    const simulate_settings *settings = results->settings;
    text_format(page, "<footer>\n<p>Profile <b>");
    html_put_text(page, settings->profile_name ? settings->profile_name : "(unnamed)");
    text_format(page, "</b>: ");
    study_describe_profile(results, page);
    text_format(page,
                ".</p>\n<p>Made by jpwl %s with the daemon's own sender and receiver, and seed %u. "
                "PSNR is against the frame sent; a whole frame counts as %g dB and a lost one as "
                "plain grey. At each point, the first %u degraded frames stand for all of them. "
                "Overhead is all the UDP payload beyond the frames themselves.</p>\n</footer>\n",
                PACKAGE_VERSION, settings->seed, PSNR_CAP, settings->decodes);
}

jpwl_status report_write(const study *results, buffer *page, jpwl_error *error)
{
    write_head(results, page);
    text_format(page, "<body>\n<main>\n");
    write_introduction(results, page);
    write_cards(results, page);
    report_write_curves(results, page);
    TRY(report_write_gallery(results, page, error));
    TRY(report_write_map(results, page, error));
    write_figures(results, page);
    write_method(results, page);
    text_format(page, "</main>\n</body>\n</html>\n");
    return page->failed ? error_memory(error) : JPWL_OK;
}
