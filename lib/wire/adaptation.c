/* With feedback there are three cases, by what the reported loss would cost:
 *
 * 1. Parity alone keeps frames whole. Take that, and a little more for the best packets in case the
 *    link turns worse. The rest of the budget is saved.
 * 2. The budget covers the mean loss but not its spread. If there is time to resend, parity takes
 *    the mean and resending the rest. If not, parity takes everything.
 * 3. Frames cannot be whole. Then nothing is spent on trying, and all goes to the best picture at
 *    about the reported loss. */
#include "wire/adaptation.h"

#include <math.h>

#include "wire/design.h"

#define LEAST_SPARE 0.015
#define LEAST_LOSS 0.001
#define DOUBT_DEVIATIONS 1.5
#define RESEND_DELAY (10 * MILLISECOND) /* to notice the loss, report it and pace the answer */
#define RESENDING_SPARE 0.005
#define LOSS_SPREAD 0.02

/* How often a block may arrive short of rows. With time for many tries, parity stays below the mean
 * so that none of it is wasted, but the budget must still cover the mean. */
#define RISK_ALONE 0.15
#define RISK_AT_THE_MEAN 0.45
#define RISK_WITH_MANY_TRIES 0.8

/* A damaged datagram fails authentication, so on a keyed link it is a lost one. */
static link_profile with_damage_as_loss(link_profile profile)
{
    if (profile.has_key) {
        double survival = pow(1 - profile.ber, 8.0 * (profile.mtu - profile.path_headers));
        profile.loss = fmin(1 - (1 - profile.loss) * survival, PROFILE_MAX_LOSS);
        profile.worst_loss = fmin(1 - (1 - profile.worst_loss) * survival, PROFILE_MAX_LOSS);
        profile.ber = 0;
    }
    return profile;
}

link_profile adaptation_apply(const link_profile *profile, link_estimate estimate,
                              size_t frame_size)
{
    link_profile adapted = with_damage_as_loss(*profile);
    if (!estimate.is_valid) {
        return adapted;
    }
    adapted.loss =
        fmin(estimate.loss + DOUBT_DEVIATIONS * estimate.deviation + LEAST_LOSS, PROFILE_MAX_LOSS);
    adapted.worst_loss = fmax(adapted.worst_loss, adapted.loss);
    adapted.burst = estimate.burst;
    adapted.favours_whole = true;
    double needed = design_measure_needs(&adapted, frame_size);
    if (needed <= profile->overhead) {
        adapted.overhead = fmin(needed + LEAST_SPARE + estimate.loss, profile->overhead);
        return adapted;
    }

    link_profile risky = adapted;
    nanoseconds tries = profile->latency / (estimate.round_trip + RESEND_DELAY);
    risky.loss = estimate.loss;
    risky.block_risk = tries == 0 ? RISK_ALONE : RISK_AT_THE_MEAN;
    if (design_measure_needs(&risky, frame_size) <= profile->overhead) {
        risky.block_risk = tries < 3 ? risky.block_risk : RISK_WITH_MANY_TRIES;
        risky.overhead =
            fmin(design_measure_needs(&risky, frame_size) + RESENDING_SPARE, profile->overhead);
        return tries > 0 ? risky : adapted;
    }
    adapted.likely_loss = fmax(estimate.loss - LOSS_SPREAD, 0);
    adapted.worst_loss = fmin(adapted.loss + LOSS_SPREAD, PROFILE_MAX_LOSS);
    adapted.loss = 0;
    return adapted;
}
