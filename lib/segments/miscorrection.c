/* Two kinds are checked against the packet headers. One is a correction near the code's capacity.
 * The other comes of a hole that was filled with zeros: zeros are a codeword, so where a strong
 * code's parity was in the hole, its good data is "corrected" to zeros as well. */
#include "segments/miscorrection.h"

#include <stdlib.h>

static bool was_blanked(span corrected, span received, size_t start, size_t end)
{
    size_t changed = 0;
    for (size_t at = start; at < end; at++) {
        if (corrected.data[at] != 0) {
            return false;
        }
        changed += received.data[at] != 0;
    }
    return changed > 2 && 2 * changed > end - start;
}

static void list_blanked(const mender *mended, span received, harm_list *blanked)
{
    for (size_t i = 0; i < mended->map.count; i++) {
        const epb *block = &mended->map.items[i];
        size_t k = pepb_code(block->pepb, block->own).k;
        size_t end = MIN(epb_l4_end(block), MIN(mended->size, received.size));
        for (size_t at = block->l4_start; k > 0 && at < end; at += k) {
            if (was_blanked(mender_span(mended), received, at, MIN(at + k, end))) {
                harm_add(blanked, at, MIN(at + k, end), HARM_ERRORS);
            }
        }
    }
}

/* A run of empty packets is a run of zeros by right, and coded data hardly ever is. */
static void condemn_blanked_packets(const packet_index *index, const harm_list *blanked,
                                    harm_list *damage)
{
    for (size_t i = 0; i < index->packets.count; i++) {
        const packet *found = &index->packets.items[i];
        if (packet_size(found) > 1 && harm_within(blanked, found->start, found->end)) {
            harm_add(damage, found->start, found->end, HARM_ERRORS);
        }
    }
}

static jpwl_status check_packets(const mender *mended, const harm_list *blanked, salvage *frame)
{
    packet_index index;
    jpwl_status status = packet_index_build(&frame->stream, &(index_options){0}, &index, NULL);
    if (status == JPWL_OK) {
        condemn_blanked_packets(&index, blanked, &frame->damage);
    } else if (status == JPWL_ERR_FORMAT && !image_uses_part_2(&frame->stream.image)) {
        harm_add_all(&frame->damage, &mended->doubtful);
        harm_add_all(&frame->damage, blanked);
    }
    packet_index_free(&index);
    return status;
}

jpwl_status miscorrection_find(const mender *mended, span received, salvage *frame,
                               jpwl_error *error)
{
    if (mended->corrected == 0) {
        return JPWL_OK;
    }
    harm_list blanked = {0};
    list_blanked(mended, received, &blanked);
    jpwl_status status = JPWL_OK;
    if (frame->damage.count > 0 || frame->lacks_parts) {
        harm_add_all(&frame->damage, &blanked);
    } else if (blanked.count > 0 || mended->doubtful.count > 0) {
        status = check_packets(mended, &blanked, frame);
    }
    free(blanked.items);
    return blanked.failed || status == JPWL_ERR_MEMORY ? error_memory(error) : JPWL_OK;
}
