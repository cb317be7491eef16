/* A SQUID in its flux-locked loop, which follows a tone in white noise. Flux is in quanta. */
#include <stdbool.h>

#include "model.h"
#include "random.h"

void simulate(int64_t samples, double *volts, bool *locked, double *slips) {
    Stream rng = stream(NOISE_STREAM);
    const double stiffness = 1 / tanh(M_PI * BANDWIDTH * DT);
    double feedback = 0;

    for (int64_t k = 0; k < samples; k++) {
        double flux = AMPLITUDE * sin(2 * M_PI / CYCLE * (k % CYCLE)) + SIGMA * normal(&rng);
        double error = flux - feedback;
        double sine = sin(2 * M_PI * error), cosine = cos(2 * M_PI * error);
        volts[k] = GAIN * feedback;
        locked[k] = cosine > 0;
        slips[k] = -rint(error);
        feedback += atan2(sine, stiffness + cosine) * M_1_PI;
    }
}
