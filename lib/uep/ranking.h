/* Sorts a frame's packets by what a byte of them is worth to the picture. */
#ifndef UEP_RANKING_H
#define UEP_RANKING_H

#include "j2k/packet_index.h"

#define RANKS 512

/* Neighbouring ranks that should share their fate. */
typedef struct {
    double bytes;
    double worth; /* decibels of PSNR that it adds to the tiers before it */
    unsigned rank_end;
} tier;

typedef struct {
    uint16_t
        *ranks; /* for each packet, 0 the best; never better than its precinct's earlier layers */
    tier tiers[RANKS]; /* in falling order of worth a byte */
    size_t tier_count;
} ranking;

/* `self` must be freed whether this succeeds or not. */
jpwl_status ranking_build(const packet_index *index, ranking *self, jpwl_error *error);
void ranking_free(ranking *self);

/* Marks the least valuable packets as erased until the rest take at most `bytes` (T.810 D.1). The
 * best one always stays. */
jpwl_status ranking_thin(const ranking *self, size_t bytes, packet_index *index, jpwl_error *error);

#endif
