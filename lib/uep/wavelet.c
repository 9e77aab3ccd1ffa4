#include "uep/wavelet.h"

typedef struct {
    float steps[4]; /* predict, update, predict, update */
    unsigned step_count;
    float scale; /* of the high-pass half; the low-pass half is divided by it */
} lifting;

static const lifting irreversible_filter = {
    {-1.586134342F, -0.052980119F, 0.882911076F, 0.443506852F}, 4, 1.230174105F};
static const lifting reversible_filter = {{-0.5F, 0.25F}, 2, 1};

/* `count` elements of `width` samples each, of which the first has coordinate `origin`. */
typedef struct {
    float *first;
    size_t count;
    size_t width;
    uint32_t origin;
} line;

static inline void add_neighbours(float *restrict to, const float *before, const float *after,
                                  size_t width, float factor)
{
    for (size_t x = 0; x < width; x++) {
        to[x] += factor * (before[x] + after[x]);
    }
}

static inline void analyse_line(line along, const lifting *filter)
{
    size_t width = along.width;
    for (unsigned step = 0; along.count > 1 && step < filter->step_count; step++) {
        for (size_t i = (along.origin + step + 1) % 2; i < along.count; i += 2) {
            size_t before = i > 0 ? i - 1 : 1; /* the ends are mirrored */
            size_t after = i + 1 < along.count ? i + 1 : i - 1;
            add_neighbours(along.first + i * width, along.first + before * width,
                           along.first + after * width, width, filter->steps[step]);
        }
    }
    float factors[2] = {along.count > 1 ? 1 / filter->scale : 1,
                        along.count > 1 ? filter->scale : 2};
    for (size_t i = 0; i < along.count; i++) {
        for (size_t x = 0; x < width; x++) {
            along.first[i * width + x] *= factors[(along.origin + i) % 2];
        }
    }
}

void wavelet_analyse(float *samples, rectangle area, bool reversible)
{
    const lifting *filter = reversible ? &reversible_filter : &irreversible_filter;
    size_t width = area.x1 - area.x0;
    size_t height = area.y1 - area.y0;
    analyse_line((line){samples, height, width, area.y0}, filter);
    for (size_t y = 0; y < height; y++) {
        analyse_line((line){samples + y * width, width, 1, area.x0}, filter);
    }
}

void wavelet_keep_low_pass(float *samples, rectangle area)
{
    size_t width = area.x1 - area.x0;
    float *to = samples;
    for (size_t y = area.y0 % 2; y < area.y1 - area.y0; y += 2) {
        for (size_t x = area.x0 % 2; x < width; x += 2) {
            *to++ = samples[y * width + x];
        }
    }
}
