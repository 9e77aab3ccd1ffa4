/* Writes a PPM picture to encode: a Julia set, which has both smooth areas and fine detail, through
 * a lens and under a little grain, as from a camera. Successive frames make an animation. */
#include <err.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"

#define MAX_ITERATIONS 200
#define ESCAPE_NORM 256.0
#define GRAIN 0.012
#define LENS_PASSES 6 /* of a 1-2-1 filter; without them the finest detail is white noise */

typedef struct {
    double x;
    double y;
} point;

static long parse_count(const char *text, long least, long most)
{
    char *end;
    long value = strtol(text, &end, 10);
    if (end == text || *end != '\0' || value < least || value > most) {
        errx(2, "\"%s\" is not a whole number from %ld to %ld", text, least, most);
    }
    return value;
}

/* How long z -> z * z + c takes to escape, smoothed between whole steps. */
static double escape_time(point z, point c)
{
    for (int step = 0; step < MAX_ITERATIONS; step++) {
        double norm = z.x * z.x + z.y * z.y;
        if (norm > ESCAPE_NORM) {
            return fmax(0, step + 3 - log2(log2(norm)));
        }
        z = (point){z.x * z.x - z.y * z.y + c.x, 2 * z.x * z.y + c.y};
    }
    return MAX_ITERATIONS;
}

/* From night blue through white to amber, and round again. */
static void colour(double time, float *pixel)
{
    static const double phases[] = {0.0, 0.55, 1.15};
    double brightness = 1 - exp(-time / 14);
    for (int channel = 0; channel < 3; channel++) {
        double wave = 0.5 - 0.5 * cos(0.75 * sqrt(time) - 0.9 + phases[channel]);
        pixel[channel] = (float)(0.02 + 0.96 * brightness * wave);
    }
}

/* Averages each sample with the one `step` further on, and then with the one `step` back. */
static void soften(float *samples, long count, long step)
{
    for (long i = 0; i + step < count; i++) {
        samples[i] = (samples[i] + samples[i + step]) / 2;
    }
    for (long i = count - 1; i >= step; i--) {
        samples[i] = (samples[i] + samples[i - step]) / 2;
    }
}

static void put_samples(const float *samples, long count, long white)
{
    random_source random = {1};
    for (long i = 0; i < count; i++) {
        long sample =
            lround((double)white * (samples[i] + GRAIN * (random_fraction(&random) - 0.5)));
        if (white > UINT8_MAX) {
            putchar_unlocked((int)(sample >> 8));
        }
        putchar_unlocked((int)(sample & UINT8_MAX));
    }
}

int main(int argc, char **argv)
{
    if (argc != 5) {
        errx(2, "usage: picture WIDTH HEIGHT BITS FRAME >FILE.ppm");
    }
    long width = parse_count(argv[1], 1, 16384);
    long height = parse_count(argv[2], 1, 16384);
    long white = (1L << parse_count(argv[3], 8, 16)) - 1;
    double turn = 0.2 * (double)parse_count(argv[4], 0, 1000000);
    point c = {-0.7885 + 0.004 * cos(turn), 0.1515 + 0.004 * sin(turn)};
    double pixel = 2.6 / (double)width;
    long count = 3 * width * height;
    float *samples = calloc((size_t)count, sizeof(*samples));
    if (!samples) {
        err(EXIT_FAILURE, "cannot hold the picture");
    }
    for (long row = 0; row < height; row++) {
        for (long column = 0; column < width; column++) {
            point z = {pixel * ((double)column - 0.5 * (double)width),
                       pixel * ((double)row - 0.5 * (double)height)};
            colour(escape_time(z, c), samples + 3 * (row * width + column));
        }
    }
    for (int pass = 0; pass < LENS_PASSES; pass++) {
        soften(samples, count, 3);
        soften(samples, count, 3 * width);
    }
    printf("P6\n%ld %ld\n%ld\n", width, height, white);
    put_samples(samples, count, white);
    free(samples);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        err(EXIT_FAILURE, "cannot write the picture");
    }
    return EXIT_SUCCESS;
}
