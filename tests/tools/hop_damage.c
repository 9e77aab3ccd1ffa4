#include "tests/tools/hop_damage.h"

#include <math.h>

/* Uniform in [0, 1), by SplitMix64. */
static double draw(damage *self)
{
    self->random += UINT64_C(0x9E3779B97F4A7C15);
    uint64_t mixed = self->random;
    mixed = (mixed ^ mixed >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    mixed = (mixed ^ mixed >> 27) * UINT64_C(0x94D049BB133111EB);
    return (double)((mixed ^ mixed >> 31) >> 11) * 0x1p-53;
}

bool damage_is_possible(const damage_rates *rates)
{
    return rates->burst <= 1 || rates->loss <= rates->burst * (1 - rates->loss);
}

bool damage_chance(damage *self, double probability)
{
    return probability > 0 && draw(self) < probability;
}

/* Gilbert's two states. A run of losses ends with probability 1 / burst, and runs start as often
 * as it takes to lose `loss` in all. A burst of 1 means independent losses. */
bool damage_loses(damage *self)
{
    const damage_rates *rates = &self->rates;
    if (rates->burst <= 1) {
        return damage_chance(self, rates->loss);
    }
    double ends = 1 / rates->burst;
    double starts = ends * rates->loss / (1 - rates->loss);
    self->losing = damage_chance(self, self->losing ? 1 - ends : starts);
    return self->losing;
}

/* The gaps between errors are geometric, so it takes one draw an error, not one a bit. */
static double bits_before_error(damage *self)
{
    return floor(log1p(-draw(self)) / log1p(-self->rates.ber));
}

size_t damage_flip_bits(damage *self, uint8_t *bytes, size_t size)
{
    if (self->rates.ber <= 0) {
        return 0;
    }
    size_t flipped = 0;
    double position = bits_before_error(self);
    while (position < 8 * (double)size) {
        size_t bit = (size_t)position;
        bytes[bit / 8] ^= (uint8_t)(1u << bit % 8);
        flipped++;
        position += 1 + bits_before_error(self);
    }
    return flipped;
}
