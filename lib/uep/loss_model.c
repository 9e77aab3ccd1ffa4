#include "uep/loss_model.h"

#include <math.h>

#include "base/util.h"

/* A probability far below any risk that a caller asks about. */
#define NEGLIGIBLE 1e-13

loss_process loss_process_of(double loss, double burst, double spacing)
{
    /* After a loss, the chain loses again with a chance of 1 - 1 / burst. Its second eigenvalue,
     * the correlation of neighbouring datagrams, follows from that and the mean loss. */
    double memory = fmax(1 - 1 / (burst * (1 - loss)), 0);
    return (loss_process){loss, pow(memory, spacing)};
}

/* The exact distribution of the number of erasures, by dynamic programming over the symbols. The
 * normal approximation is too optimistic in the tail, above all with bursts. */
void loss_erasure_bounds(loss_process process, double risk, unsigned longest,
                         uint8_t bounds[RS_MAX_N + 1])
{
    double enter = process.loss * (1 - process.correlation);
    double stay = enter + process.correlation;
    /* The chance of each number of erasures so far, by the last symbol's fate. None above
     * `high` matters. */
    double arrived[RS_MAX_N + 2] = {1 - process.loss};
    double lost[RS_MAX_N + 2] = {process.loss};
    unsigned high = 0;
    unsigned bound = 0;
    double tail = 0; /* the chance of more erasures than `bound` */
    bounds[0] = 0;
    for (unsigned n = 1; n <= longest; n++) {
        for (unsigned e = high + 1; e-- > 0;) {
            double was_lost = lost[e];
            lost[e + 1] = arrived[e] * enter + was_lost * stay;
            arrived[e] = arrived[e] * (1 - enter) + was_lost * (1 - stay);
        }
        lost[0] = 0;
        high += lost[high + 1] > NEGLIGIBLE;

        for (tail += lost[bound + 1]; bound < high && tail > risk;) {
            bound++;
            tail -= arrived[bound] + lost[bound];
        }
        bounds[n] = (uint8_t)bound;
    }
}

double loss_deviation(loss_process process, unsigned n)
{
    double inflation = fmin((1 + process.correlation) / (1 - process.correlation), n);
    return sqrt(n * process.loss * (1 - process.loss) * inflation);
}

double loss_survival(loss_process process, unsigned n, double erasures)
{
    double margin = erasures + 0.5 - n * process.loss;
    return erfc(-margin / (M_SQRT2 * fmax(loss_deviation(process, n), 1e-3))) / 2;
}

double loss_normal_bound(loss_process process, unsigned n, double deviations)
{
    return n * process.loss + deviations * loss_deviation(process, n);
}

/* Sums the binomial distribution's tail term by term, until the terms no longer matter. */
double byte_error_tail(double ber, unsigned n, unsigned errors)
{
    double right = pow(1 - ber, 8);
    double term = pow(right, n);
    double tail = 0;
    for (unsigned count = 1; count <= n && term > 0; count++) {
        term *= (1 - right) / right * (n - count + 1) / count;
        tail += count > errors ? term : 0;
        if (count > errors && term < tail * 1e-6) {
            break;
        }
    }
    return fmin(tail, 1);
}

unsigned byte_error_bound(double ber, unsigned n, double risk)
{
    unsigned errors = 0;
    while (ber > 0 && byte_error_tail(ber, n, errors) > risk) {
        errors++;
    }
    return errors;
}
