/* What a link is like, and what may be spent on it. docs/configuration.md explains each field. */
#ifndef UEP_PROFILE_H
#define UEP_PROFILE_H

#include "base/error.h"
#include "base/time.h"

typedef enum {
    PROTECTION_UNEQUAL,
    PROTECTION_EQUAL,
} protection_mode;

typedef enum {
    CODES_LONG,
    CODES_STANDARD, /* T.810 Table A.8 only */
} code_family;

typedef enum {
    SENSITIVITY_AUTO,
    SENSITIVITY_MEASURED,
    SENSITIVITY_HEADERS,
} sensitivity_mode;

#define PROFILE_MAX_OVERHEAD 4.0
#define PROFILE_MAX_LOSS 0.9
#define PROFILE_MAX_BURST 1000.0
#define PROFILE_MAX_BER 0.01
#define PROFILE_MIN_MTU 128u
#define PROFILE_MAX_MTU 65535u

/* IP and UDP headers, which `mtu` and `rate` count and `overhead` does not. */
#define IPV4_UDP_HEADERS 28u
#define IPV6_UDP_HEADERS 48u

typedef struct {
    double overhead; /* fractions, not per cent */
    double loss;
    double worst_loss;
    double burst;
    double ber;
    unsigned mtu;
    unsigned path_headers; /* follows from the channel's address family */
    nanoseconds latency;
    uint64_t rate; /* bits a second; 0 for no cap */
    protection_mode protection;
    code_family codes;
    sensitivity_mode sensitivity;
} link_profile;

static inline link_profile profile_default(void)
{
    return (link_profile){
        .overhead = 0.30,
        .loss = 0.05,
        .worst_loss = 0.50,
        .burst = 1,
        .mtu = 1500,
        .path_headers = IPV4_UDP_HEADERS,
        .latency = 100 * MILLISECOND,
    };
}

#endif
