/* Decoding once for each packet would take minutes. Instead the frame is decoded once for each
 * layer. What a decode lacks beside the whole picture is taken back into the wavelet domain, where
 * its energy falls apart by precinct; a packet's gain is the drop in that from one layer to the
 * next. With many layers only some are decoded, and the model divides what lies between. */
#include "uep/measure.h"

#include <math.h>
#include <stdlib.h>

#include "base/util.h"
#include "uep/model.h"
#include "uep/picture.h"
#include "uep/wavelet.h"
#include "uep/weights.h"

#define MAX_DECODES 8

typedef struct {
    const codestream *stream;
    const packet_index *index;
    tile_set tiles;
    picture *whole;
    picture *partial; /* NULL for no layers at all */
    float *samples;
    size_t samples_room;
    /* For each precinct: the error before and after a group of layers, and the model's gain. */
    double *before;
    double *after;
    double *modelled;
} measurer;

/* How a coded component is made of the decoded ones (T.800 G.2, G.3). */
static const float *colour_row(const tile_coding *coding, unsigned component)
{
    static const float rows[2][3][3] = {
        {{0.299F, 0.587F, 0.114F}, {-0.16875F, -0.33126F, 0.5F}, {0.5F, -0.41869F, -0.08131F}},
        {{0.25F, 0.5F, 0.25F}, {0, -1, 1}, {1, -1, 0}},
    };
    return coding->colour_transform && component < 3
               ? rows[coding->components[0].reversible][component]
               : NULL;
}

static bool contains(rectangle outer, rectangle inner)
{
    return outer.x0 <= inner.x0 && outer.y0 <= inner.y0 && outer.x1 >= inner.x1 &&
           outer.y1 >= inner.y1;
}

static void add_difference(measurer *self, unsigned component, rectangle area, float factor)
{
    picture_plane whole = picture_get_plane(self->whole, component);
    const int32_t *partial =
        self->partial ? picture_get_plane(self->partial, component).samples : NULL;
    component_size size = image_component(&self->stream->image, component);
    float grey = size.is_signed ? 0 : ldexpf(1, size.depth - 1);
    size_t width = area.x1 - area.x0;
    for (size_t y = area.y0; y < area.y1 && contains(whole.area, area); y++) {
        size_t from =
            (y - whole.area.y0) * (whole.area.x1 - whole.area.x0) + area.x0 - whole.area.x0;
        float *to = self->samples + (y - area.y0) * width;
        for (size_t x = 0; x < width; x++) {
            to[x] += factor *
                     ((float)whole.samples[from + x] - (partial ? (float)partial[from + x] : grey));
        }
    }
}

static jpwl_status load_difference(measurer *self, const tile *owner, unsigned component,
                                   jpwl_error *error)
{
    rectangle area = tile_component_area(owner, component);
    size_t count = (size_t)(area.x1 - area.x0) * (area.y1 - area.y0);
    if (count >= self->samples_room) {
        free(self->samples);
        self->samples_room = count + 1;
        self->samples = reallocarray(NULL, self->samples_room, sizeof(*self->samples));
    }
    if (!self->samples) {
        return error_memory(error);
    }
    memset(self->samples, 0, count * sizeof(*self->samples));
    const float *mix = colour_row(&owner->coding, component);
    for (unsigned c = 0; c < (mix ? 3 : 1); c++) {
        add_difference(self, mix ? c : component, area, mix ? mix[c] : 1);
    }
    return JPWL_OK;
}

/* A precinct is a cell of its resolution's own grid, in which the subbands are interleaved. */
static void add_energies(const measurer *self, const tile *owner, const resolution *level,
                         double *errors)
{
    double weights[4] = {0};
    for (unsigned b = resolution_first_band(level); b < resolution_band_end(level); b++) {
        weights[b] = weight_of_band(owner, level, b);
    }
    rectangle area = level->area;
    unsigned parity = level->number > 0;
    const float *sample = self->samples;
    for (uint32_t y = area.y0; y < area.y1; y++) {
        size_t row = (y >> level->precinct_height) - (area.y0 >> level->precinct_height);
        double *precinct = errors + level->first_precinct + row * level->precincts_across;
        const double *row_weights = weights + 2 * (y & parity);
        for (uint64_t x = area.x0; x < area.x1; precinct++) {
            uint64_t end =
                MIN(((x >> level->precinct_width) + 1) << level->precinct_width, area.x1);
            double sum = 0;
            for (; x < end; x++, sample++) {
                sum += row_weights[x & parity] * *sample * *sample;
            }
            *precinct += sum;
        }
    }
}

static jpwl_status measure_tile(measurer *self, const tile *owner, double *errors,
                                jpwl_error *error)
{
    for (size_t i = owner->resolutions.count; i-- > 0;) {
        const resolution *level = &owner->resolutions.items[i];
        const component_coding *coding = &owner->coding.components[level->component];
        if (level->number == coding->levels) {
            TRY(load_difference(self, owner, level->component, error));
        }
        if (level->number > 0) {
            wavelet_analyse(self->samples, level->area, coding->reversible);
        }
        add_energies(self, owner, level, errors);
        wavelet_keep_low_pass(self->samples, level->area);
    }
    return JPWL_OK;
}

/* The squared error of each precinct when only `layers` layers are decoded. */
static jpwl_status measure_errors(measurer *self, unsigned layers, double *errors,
                                  jpwl_error *error)
{
    picture_free(self->partial);
    self->partial = NULL;
    if (layers > 0) {
        TRY(picture_decode(self->stream, layers, &self->partial, error));
    }
    effort left = {INT64_MAX}; /* the index has been through the same tiles */
    for (unsigned number = 0; number < image_tiles(&self->stream->image); number++) {
        if (self->tiles.first[number] == NO_PART) {
            continue;
        }
        tile owner;
        jpwl_status status = tile_open(&self->tiles, number, &left, &owner, error);
        if (status == JPWL_OK) {
            status = measure_tile(self, &owner, errors, error);
        }
        errors += owner.precinct_count;
        tile_free(&owner);
        TRY(status);
    }
    return JPWL_OK;
}

static void share_out(const measurer *self, unsigned first_layer, unsigned layer_end, float *gains)
{
    const packet *packets = self->index->packets.items;
    memset(self->modelled, 0, self->index->precinct_count * sizeof(*self->modelled));
    for (size_t i = 0; i < self->index->packets.count; i++) {
        if (packets[i].layer >= first_layer && packets[i].layer < layer_end) {
            self->modelled[packets[i].precinct] += packets[i].gain;
        }
    }
    double samples = fmax(image_samples(&self->stream->image), 1);
    for (size_t i = 0; i < self->index->packets.count; i++) {
        uint32_t precinct = packets[i].precinct;
        if (packets[i].layer >= first_layer && packets[i].layer < layer_end &&
            packets[i].gain > 0) {
            double drop = (self->before[precinct] - self->after[precinct]) / samples;
            /* A drop that rounding noise has swallowed is left to the model. */
            gains[i] = drop > 0 ? (float)(drop * packets[i].gain / self->modelled[precinct])
                                : packets[i].gain;
        }
    }
}

static jpwl_status measure_layers(measurer *self, float *gains, jpwl_error *error)
{
    unsigned layers = 1;
    for (size_t i = 0; i < self->index->packets.count; i++) {
        layers = MAX(layers, self->index->packets.items[i].layer + 1u);
    }
    TRY(tile_set_open(self->stream, &self->tiles, error));
    TRY(picture_decode(self->stream, 0, &self->whole, error));
    TRY(measure_errors(self, 0, self->after, error));
    unsigned groups = MIN(layers, MAX_DECODES);
    size_t size = self->index->precinct_count * sizeof(*self->after);
    for (unsigned group = 0; group < groups; group++) {
        unsigned layer_end = (group + 1) * layers / groups;
        memcpy(self->before, self->after, size);
        memset(self->after, 0, size);
        if (layer_end < layers) {
            TRY(measure_errors(self, layer_end, self->after, error));
        }
        share_out(self, group * layers / groups, layer_end, gains);
    }
    return JPWL_OK;
}

jpwl_status measure_gains(const codestream *stream, const packet_index *index, measurement *result,
                          jpwl_error *error)
{
    size_t precincts = index->precinct_count + 1;
    measurer self = {.stream = stream, .index = index};
    *result = (measurement){.count = index->packets.count};
    result->gains = calloc(result->count + 1, sizeof(*result->gains));
    self.before = calloc(3 * precincts, sizeof(*self.before));
    jpwl_status status = JPWL_OK;
    if (result->gains && self.before) {
        self.after = self.before + precincts;
        self.modelled = self.after + precincts;
        status = measure_layers(&self, result->gains, error);
    } else {
        status = error_memory(error);
    }
    if (status == JPWL_OK) {
        model_calibrate(stream, index, result->gains, &result->calibration);
    } else {
        measurement_free(result);
    }
    picture_free(self.whole);
    picture_free(self.partial);
    tile_set_free(&self.tiles);
    free(self.samples);
    free(self.before);
    return status;
}

void measurement_apply(const measurement *measured, packet_index *index)
{
    for (size_t i = 0; measured->count == index->packets.count && i < measured->count; i++) {
        index->packets.items[i].gain = measured->gains[i];
    }
}

void measurement_free(measurement *measured)
{
    free(measured->gains);
    *measured = (measurement){0};
}
