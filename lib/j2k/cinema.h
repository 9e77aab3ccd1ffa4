/* The digital cinema profiles (T.800 Amendment 1, Table A.46). */
#ifndef J2K_CINEMA_H
#define J2K_CINEMA_H

#include "j2k/codestream.h"

enum {
    RSIZ_CINEMA_2K = 3,
    RSIZ_CINEMA_4K = 4
};

static inline bool cinema_is_claimed(const image_size *image)
{
    return image->capabilities == RSIZ_CINEMA_2K || image->capabilities == RSIZ_CINEMA_4K;
}

#endif
