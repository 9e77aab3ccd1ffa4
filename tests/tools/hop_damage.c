#include "tests/tools/hop_damage.h"

#include <math.h>

bool damage_is_possible(const damage_rates *rates)
{
    return rates->burst <= 1 || rates->loss <= rates->burst * (1 - rates->loss);
}

bool damage_chance(damage *self, double probability)
{
    return probability > 0 && random_fraction(&self->random) < probability;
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
    return floor(log1p(-random_fraction(&self->random)) / log1p(-self->rates.ber));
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
