/* libjpwl: protects and repairs JPEG 2000 frames in memory, by ITU-T T.810.
 *
 * A frame is one raw codestream or one JP2 file. The calls keep no state and may run on any number
 * of threads. None keeps a pointer to its input. */
#ifndef JPWL_CODESTREAM_H
#define JPWL_CODESTREAM_H

#include <stddef.h>
#include <stdint.h>

#include <jpwl/error.h>
#include <jpwl/frame.h>

#ifdef __cplusplus
extern "C" {
#endif

/* How packets are protected. */
typedef enum {
    JPWL_CODE_BY_WORTH = 0, /* a code of Table A.8 for each, by `ber` and `overhead` */
    JPWL_CODE_RS = 1,       /* RS(`rs_n`, `rs_k`) for all */
    JPWL_CODE_CRC16 = 2,
    JPWL_CODE_CRC32 = 3,
    JPWL_CODE_PREDEFINED = 4, /* RS(40,13) */
    JPWL_CODE_NONE = 5,       /* only the headers are protected */
} jpwl_code;

/* What ESD says of each packet. */
typedef enum {
    JPWL_METRIC_DEFAULT = 0, /* the reduction of MSE, or relative values if that would overflow */
    JPWL_METRIC_RELATIVE = 1,
    JPWL_METRIC_MSE = 2,
    JPWL_METRIC_MSE_REDUCTION = 3,
    JPWL_METRIC_PSNR = 4,
    JPWL_METRIC_PSNR_INCREASE = 5,
    JPWL_METRIC_MAXERR = 6,
    JPWL_METRIC_TSE = 7,
    JPWL_METRIC_NONE = 8, /* no ESD */
} jpwl_metric;

typedef enum {
    JPWL_ADDRESS_DEFAULT = 0, /* packets and byte ranges both, which also marks packet boundaries */
    JPWL_ADDRESS_PACKETS = 1,
    JPWL_ADDRESS_BYTE_RANGES = 2,
    JPWL_ADDRESS_PACKET_RANGES = 3,
} jpwl_addressing;

enum {
    JPWL_PROTECT_MEASURE = 1 << 0,  /* measure sensitivity with OpenJPEG instead of modelling it */
    JPWL_PROTECT_UNPACKED = 1 << 1, /* T.810 B.3.3 */
    JPWL_PROTECT_TILE_PART_EPC = 1 << 2,
    JPWL_PROTECT_TILE_PART_ESD = 1 << 3, /* instead of ESD in the main header */
    JPWL_PROTECT_ESD_BY_COMPONENT = 1 << 4,
    JPWL_PROTECT_ESD_ONE_BYTE = 1 << 5,
};

/* Start from JPWL_PROTECT_DEFAULTS. Later releases may add fields at the end. */
typedef struct {
    size_t size;     /* of this struct */
    double ber;      /* at this bit error rate 99.9% of frames repair whole; negative: 1e-4 */
    double overhead; /* most growth, as a fraction; negative: what `ber` takes and a tenth more */
    jpwl_code code;
    unsigned rs_n;
    unsigned rs_k;
    jpwl_metric metric;
    jpwl_addressing addressing;
    unsigned flags;
} jpwl_protect_options;

#define JPWL_PROTECT_DEFAULTS                                                                      \
    {                                                                                              \
        sizeof(jpwl_protect_options), -1, -1, JPWL_CODE_BY_WORTH, 0, 0, JPWL_METRIC_DEFAULT,       \
            JPWL_ADDRESS_DEFAULT, 0                                                                \
    }

/* A frame that a call has made. The caller owns it, and releases it with jpwl_result_free(). */
typedef struct jpwl_result jpwl_result;

/* Protects one frame. One that is protected already is repaired first, and its ESD is used.
 * `options` may be NULL. */
jpwl_status jpwl_protect(const void *frame, size_t size, const jpwl_protect_options *options,
                         jpwl_result **result, jpwl_error *error);

/* Repairs one frame, with no hints. Succeeds with JPWL_FRAME_DEGRADED if some packets are beyond
 * repair, and returns JPWL_ERR_UNCORRECTABLE if there is no picture to be had. */
jpwl_status jpwl_repair(const void *frame, size_t size, jpwl_form form, jpwl_result **result,
                        jpwl_error *error);

/* Finds the first of the frames that follow one another in `bytes`, which may be protected and
 * damaged. `*length` is 0 if only padding is left. */
jpwl_status jpwl_find_frame(const void *bytes, size_t size, size_t *start, size_t *length,
                            jpwl_error *error);

/* What these return lives as long as the result. */
const uint8_t *jpwl_result_data(const jpwl_result *result);
size_t jpwl_result_size(const jpwl_result *result);
jpwl_frame_state jpwl_result_state(const jpwl_result *result);
size_t jpwl_result_bytes_corrected(const jpwl_result *result);
size_t jpwl_result_packets_emptied(const jpwl_result *result);

/* What the user should be told, or "". */
const char *jpwl_result_notice(const jpwl_result *result);

/* Accepts NULL. */
void jpwl_result_free(jpwl_result *result);

#ifdef __cplusplus
}
#endif

#endif
